name: qtdb
source: null  # only the excerpts of one database, such as nsrdb
