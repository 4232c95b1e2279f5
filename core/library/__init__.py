"""The library's front door: frames in, and a result out. `smallarea` offers these names."""
