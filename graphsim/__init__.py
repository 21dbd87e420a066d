"""Anders and Briegel's graph-state simulator for stabilizer circuits."""

from graphsim.register import GraphRegister

__all__ = ["GraphRegister"]
