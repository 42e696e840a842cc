"""What each problem adds to the report and to the terminal."""
