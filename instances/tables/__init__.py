"""Reading users' tables of videos and layers."""
