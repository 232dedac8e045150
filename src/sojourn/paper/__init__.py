"""The three figures of Masuda and Rocha (2018), redrawn."""
