"""Prints src/formats/tokenizer/character-classes.ts, by asking Python's `tokenizers` about every character."""

from collections.abc import Callable

from tokenizers import normalizers, pre_tokenizers

CHARACTERS = [chr(point) for point in range(0x110000) if not 0xD800 <= point <= 0xDFFF]

HEADER = """/**
 * Printed by scripts/character-classes.py. Python's `tokenizers` has tables from an older Unicode than Node's
 * own, so a class such as `\\p{P}` would give other ids.
 */"""


def spell(point: int) -> str:
    return f"\\u{point:04x}" if point <= 0xFFFF else f"\\u{{{point:x}}}"


def print_class(name: str, comment: str, belongs: Callable[[str], bool]) -> None:
    ranges: list[list[int]] = []
    for point in map(ord, filter(belongs, CHARACTERS)):
        if ranges and ranges[-1][1] == point - 1:
            ranges[-1][1] = point
        else:
            ranges.append([point, point])
    text = "".join(spell(first) if first == last else f"{spell(first)}-{spell(last)}" for first, last in ranges)
    print(f"\n/** {comment} */\nexport const {name} = String.raw`{text}`;")


def bert(clean: bool = False, chinese: bool = False, accents: bool = False) -> Callable[[str], str]:
    normalize: Callable[[str], str] = normalizers.BertNormalizer(clean, chinese, accents, False).normalize_str
    return normalize


def main() -> None:
    nfd, nfkd = normalizers.NFD().normalize_str, normalizers.NFKD().normalize_str
    clean, space_out, strip_accents = bert(clean=True), bert(chinese=True), bert(accents=True)
    strip_marks = normalizers.StripAccents().normalize_str
    cut = pre_tokenizers.Punctuation().pre_tokenize_str
    parts = {part for character in CHARACTERS if (pieces := nfd(character)) != character for part in pieces}

    def normalizable(character: str) -> bool:
        # Marks of the highest and lowest combining class change places, unless a starter stands between them.
        between = f"\u0345{character}\u0334"
        return character in parts or nfkd(between) != between

    print(HEADER)
    print_class("CONTROLS", "What BERT's normalizer removes.", lambda character: clean(character) == "")
    print_class("CHINESE", "What it puts spaces around.", lambda character: space_out(character) != character)
    print_class("NONSPACING_MARKS", "What it takes for accents.", lambda character: strip_accents(character) == "")
    print_class("MARKS", "What StripAccents removes.", lambda character: strip_marks(character) == "")
    print_class("PUNCTUATION", "With ASCII's symbols.", lambda character: len(cut(f"a{character}")) == 2)
    print_class("NORMALIZABLE", "What a normal form may change, move or combine.", normalizable)


main()
