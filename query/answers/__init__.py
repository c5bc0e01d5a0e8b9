"""One module for each kind of question, with the result that users hold."""
