name: edb
