"""What a headset's front-ends would make of a recording: counts (`digitise`), then bytes (`emulators`)."""
