"""Reading and writing MATLAB and Octave files."""
