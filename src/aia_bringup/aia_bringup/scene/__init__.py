"""What RViz shows, as markers.

Each part returns the same namespaces and ids every time, and deletes those that it does not need. So any one message
replaces the whole picture, whatever RViz missed or an earlier markers node left behind.
"""
