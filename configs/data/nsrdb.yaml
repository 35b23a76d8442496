name: nsrdb
