"""The library of management procedures and of the stages that they are made from."""
