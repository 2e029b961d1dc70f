const FRAGMENTS = [
  ...'the of tokenization unaffable Hello WORLD x aaaaaaa 0000000 1234567 3.14 constructor __proto__'.split(' '),
  ..."don't I'M we'll 's 'ſ ... ----- !? (a) $& $1 #hash ##ing a_b https://a.b/c?d=e".split(' '),
  ...'café cafe\u0301 Ångström naïve İstanbul ıI straße ẞ ΟΔΟΣ Σ σοφός Привет ǅ ﬁne Việt a\u0323\u0302\u0301'.split(
    ' ',
  ),
  ...'你好世界 東京タワー ｶﾞｷﾞ か\u3099 한국어 \u1112\u1161\u11ab 𠀀𪜀𫠠𰀀 ＡＢＣ１２３ ～ 。「」 ㍿ ① ½ ² ™ …'.split(
    ' ',
  ),
  ...'مرحبا ﷺ ١٢٣ \u0600١ \u08d4 שָׁלוֹם नमस्ते क्\u200dष \u0958 น้ำ ภาษาไทย தமிழ் ⹃ 𝐀𝐁 🯱 ꟲ'.split(' '),
  ...'😀 👍🏽 👨‍👩‍👧 🇫🇷 ❤️ 1️⃣ 🫠 ™️ 🈚'.split(' '),
  ...'[CLS] [SEP] [MASK] [UNK] [mask] <s> </s> <mask> <unk> <pad> <|endoftext|> <extra_id_1> <extra_id_10> ▁ ▁▁a Ġ'.split(
    ' ',
  ),
  ...'\0\x01\x1b\x1c\x7f\x9f\xad\u200b\u200c\u200d\u200e\u202e\u2060\ufeff\ufffd\ue000\u0301\ufe0f\u{e0041}\u0378',
  'long'.repeat(30),
];
const GAPS = [
  '',
  '',
  '',
  ...'        \t\n\r\v\f\x85\xa0\u1680\u180e\u2003\u2028\u202f\u3000',
  '  ',
  '   ',
  '\r\n',
  '\n\n',
];

/** Texts that tokenizers are known to disagree on, the same for the same seed. */
export function hostileTexts(count, seed = 1) {
  let state = seed;
  const below = (limit) => (state = (state * 48271) % 0x7fffffff) % limit;
  const pick = (items) => items[below(items.length)];
  const fragment = () => (below(10) === 0 ? String.fromCodePoint(below(0x3400)) : pick(FRAGMENTS));
  return Array.from({ length: count }, () =>
    Array.from({ length: below(12) }, () => pick(GAPS) + fragment())
      .join('')
      .concat(pick(GAPS)),
  );
}
