"""What the jobs share: how they are declared and run, and the parameters that several have."""
