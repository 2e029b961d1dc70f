"""Prints src/formats/tokenizer/character-classes.ts, by asking Python's `tokenizers` about every character."""

from collections.abc import Callable

from tokenizers import Tokenizer, models, normalizers, pre_tokenizers

CHARACTERS = [chr(point) for point in range(0x110000) if not 0xD800 <= point <= 0xDFFF]

HEADER = """/**
 * Printed by scripts/character-classes.py. Python's `tokenizers` has tables from an older Unicode than Node's
 * own, so a class such as `\\p{Mn}` would give other ids.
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


def applying(normalizer: normalizers.Normalizer) -> Callable[[str], str]:
    """A normalizer cannot be called, but a model that has only bytes shows what it gave."""
    tokenizer = Tokenizer(models.BPE({f"<0x{byte:02X}>": byte for byte in range(256)}, [], byte_fallback=True))
    tokenizer.normalizer = normalizer
    compiled = tokenizer.compile()
    return lambda text: bytes(compiled.encode(text).ids).decode()


def bert(clean: bool = False, chinese: bool = False, accents: bool = False) -> Callable[[str], str]:
    return applying(
        normalizers.BertNormalizer(
            clean_text=clean, handle_chinese_chars=chinese, strip_accents=accents, lowercase=False
        )
    )


def main() -> None:
    nfd, nfkd = applying(normalizers.NFD()), applying(normalizers.NFKD())
    clean, space_out, strip_accents = bert(clean=True), bert(chinese=True), bert(accents=True)
    strip_marks = applying(normalizers.StripAccents())
    parts = {part for character in CHARACTERS if (pieces := nfd(character)) != character for part in pieces}
    tokenizer = Tokenizer(models.WordLevel({"?": 0}, unk_token="?"))
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    words = tokenizer.compile()

    def normalizable(character: str) -> bool:
        # Marks of the highest and lowest combining class change places, unless a starter stands between them.
        between = f"\u0345{character}\u0334"
        return character in parts or nfkd(between) != between

    print(HEADER)
    print_class("CONTROLS", "What BERT's normalizer removes.", lambda character: clean(character) == "")
    print_class("CHINESE", "What it puts spaces around.", lambda character: space_out(character) != character)
    print_class("NONSPACING_MARKS", "What it takes for accents.", lambda character: strip_accents(character) == "")
    print_class("MARKS", "What StripAccents removes.", lambda character: strip_marks(character) == "")
    print_class("PUNCTUATION", "With ASCII's symbols.", lambda character: len(words.encode(f"a{character}").ids) == 2)
    print_class("NORMALIZABLE", "What a normal form may change, move or combine.", normalizable)


main()
