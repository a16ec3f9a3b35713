"""Users' torch modules as policies. Imported only once one is handed over."""
