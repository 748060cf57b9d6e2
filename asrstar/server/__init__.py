"""`asrstar serve`. All but `policy` needs the extra `server`."""
