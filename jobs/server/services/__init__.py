"""One module for each service, which turns a request into calls of the library and an answer."""
