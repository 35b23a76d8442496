name: ltafdb
