"""Speed and accuracy, measured beside the usual tools."""
