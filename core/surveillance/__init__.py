"""Is something happening now, and is there a cluster here?"""
