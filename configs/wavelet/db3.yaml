name: db3
