"""Runners are the processes that do whatever may be costly in a request, so that an API process never does.

A runner has a low priority, and can be stopped in the midst of anything. An API process sends an order (`link`) to
the server's one scheduler (`scheduler`), which gives it to a runner (`runner`) and passes the outcome back.
"""
