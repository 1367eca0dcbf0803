"""One module for each resource; `application` says who may call which."""
