// Seeds for spaced columns, lists and amounts in cells, and the layouts of JSON.
const SEEDS = [
  ['spaced.dat', '# x y z\n  1.5e+00  -2   3.\n  NaN\t4   +5.25\n# end\n'],
  ['r.dat', '"x" "s"\n"1" 1.5 "a \\"b\\""\n"2" NA "c\nd"\n'],
  ['printed.txt', '        a    b\nnorth   1  2.5\nsouth  20  NaN\n'],
  [
    'joined.csv',
    'n,x\ns,m\n1,1.10\nn,x\ns,m\n2,1.1\nTotal,"2.2"\n',
    { skipAfterHeader: 1, skipFooter: 1, dropRepeatedHeaders: true },
  ],
  [
    'cells.csv',
    `m,t,p\n"array([[1, 2], [3, 4]], dtype=int8)","['a\\x41', ""b""]","($1,234.50)"\n[[5 6] [7 8]],{c},$3\n`,
    { types: { m: 'int32[][2]', t: 'text[]', p: 'float64' } },
  ],
  ['wrapped.json', '{"version": 1, "meta": {"n": [2]},\n"data": [{"a": "x\\"]"}, {"a": "\\u00e9", "b": [1]}]}'],
  [
    'field.json',
    '{"a.b": {"c": {"x": [1, "n/a"], "y": [true, null]}}}',
    { jsonField: 'a.b.c', jsonLayout: 'columns', nullValues: ['n/a'] },
  ],
  ['keyed.json', '{"17": {"a": 1, "key": "x"}, "23": {"a": 2.5},\n"24": null, "25": {}}'],
  ['columns.json', '{"a": {"0": 1, "1": 2}, "b": {"0": "x", "1": ["y"]}}'],
  ['split.json', '{"columns": [["a", "b"], {"name": "c"}], "index": [0, 1], "data": [[1, "x,"], [2, {"y": []}]]}'],
  ['lists.jsonl', '["a", "b"]\n[1, [2]]\n[3, []]\n'],
  [
    'maps.jsonl',
    '{"m": {"a": {"x": 1}}, "p": "$2"}\n{"m": {"\\ud83d\\ude00": null}, "p": 3}\n',
    { types: { m: 'map', p: 'int64' } },
  ],
];

export default async () => SEEDS.map(([name, text, options]) => ({ name, bytes: Buffer.from(text), options }));
