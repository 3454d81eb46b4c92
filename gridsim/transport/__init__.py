"""The grid's ZeroMQ side: who may connect, and whose each message is."""
