"""The commands that turn records into a model's inputs."""
