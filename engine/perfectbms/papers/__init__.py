"""One module a paper: its published figures beside ours."""
