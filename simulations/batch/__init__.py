"""Many runs at once, on this machine or on a cluster. `runner.open_batch` is the way in."""
