"""Users' files: reading their tables, and writing points and reports. man/input.md has the rules.

A table is read in three steps, and none of them prints. Each adds what it drops or changes to a
log, which `records` turns into messages.

1. Sniff: from the first lines to a frozen `Layout`, with its doubts.
       sniffing    where to start, and the header; `dialect` and `leading` are its first phases
2. Parse: from the content and the layout to a `Grid`.
       reading     where to start
       source      bytes and text, unzipped and decoded
       printed     R's labels, NumPy's types and quoted line breaks, taken off
       delimited   text tables; `lines`, `splitting` and `cells` serve it and the sniffer
       json_input, json_tables, arrays
3. Interpret: from a grid to points, a list, runs or laws. Each has a module beside its user:
   `sets.point_files`, `sets.lists`, `study.runs.tables` and `study.inputs.law_tables`. They share
       doubts      evidence that settles a layout
       columns     which columns are values; `indices` has the signs of an index
       summaries   rows such as Total
       commas      decimal marks, or thousands
       names       the one matching of names

writing    points as bytes, names as cells, and files that appear whole
excerpts   some rows of users' files, written out again
"""
