"""Reading a table for a model that names its columns: as states, readings and inputs."""
