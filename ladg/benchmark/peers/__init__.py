"""The same problems in other libraries. Only the processes that time a peer import its modules."""
