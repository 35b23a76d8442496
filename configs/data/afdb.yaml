name: afdb
