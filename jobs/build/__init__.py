"""A build from its options to the published index, in one process or as an array job."""
