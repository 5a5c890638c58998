"""Stand-ins for a headset: `emulators` of front-ends, their `faults`, and a simulated `person`."""
