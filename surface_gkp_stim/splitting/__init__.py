"""Error rates far below the reach of direct sampling."""
