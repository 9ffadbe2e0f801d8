"""Tools for working on dcpfs. Run them from the checkout, as `python -m scripts.NAME`."""
