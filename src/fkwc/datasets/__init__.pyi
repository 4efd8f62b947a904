from ._buoy import load_buoy as load_buoy
