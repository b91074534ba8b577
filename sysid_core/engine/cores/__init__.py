"""Independent fits side by side: in this process, and in a worker process for each further core."""
