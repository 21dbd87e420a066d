"""The front end for users' OpenQASM files, on the optional `openqasm3` package. The bridge supplies the meaning."""
