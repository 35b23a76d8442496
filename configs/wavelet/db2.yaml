name: db2
