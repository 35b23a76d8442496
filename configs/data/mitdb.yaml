name: mitdb
