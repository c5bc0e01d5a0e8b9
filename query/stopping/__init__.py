"""From the ends that users give to those that a vehicle uses. Above `ends`, only this tells places from nodes."""
