"""The embedded servers and child processes that `stationfill serve` keeps alive."""
