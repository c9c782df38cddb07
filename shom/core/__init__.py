"""The interfaces that join the components to the engines. Nothing here imports either."""
