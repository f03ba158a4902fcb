"""What a study stores: trials, settings, and the file that holds them."""
