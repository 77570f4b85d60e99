"""What a plan can maximise. Each folder holds one `Goal`, with its own search and bounds."""
