"""From a checked frame to its targets and maps, in bins. `search` names the steps."""
