"""What can be done with a trained model: predict, export, verify, bench."""
