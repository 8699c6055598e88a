"""Speed beside the peers; `make bench` runs these."""
