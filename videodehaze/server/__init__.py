"""Many cameras, each dehazed and published again, with a web page. All but `config` needs the extra `serve`."""
