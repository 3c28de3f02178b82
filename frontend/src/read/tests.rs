use super::*;

fn show(data: &Data, datum: DatumId) -> String {
    match &data[datum] {
        Datum::Pair(car, cdr) => format!("({} . {})", show(data, *car), show(data, *cdr)),
        Datum::Vector(items) => {
            format!("#{:?}", items.iter().map(|&item| show(data, item)).collect::<Vec<_>>())
        }
        other => format!("{other:?}"),
    }
}

fn read(text: &str) -> Result<String, Diagnostic> {
    let mut data = Data::new();
    read_datum(&text.into(), 0, &mut data).map(|datum| show(&data, datum))
}

const SYNONYMS: &[(&str, &str)] = &[
    ("[a b . (c)]", "(a b c)"),
    ("'(`a ,b ,@c)", "(quote ((quasiquote a) (unquote b) (unquote-splicing c)))"),
    ("#!/usr/bin/env residua\n#| a #| b |# |# x ; y", "x"),
    ("(#;a b #; #;c d . #;e f #;g) #;h", "(b . f)"),
    ("#;a '#;b #(#;c)", "'#()"),
    ("#!fold-case (Ab #!no-fold-case Cd)", "(ab |C\\x64;|)"),
    ("(#\\x41 #\\space #\\( #\\x #\\λ)", "(#\\A #\\  #\\x28 #\\x78 #\\x3bb)"),
    ("\"a\\n\\  \n  b\\\\\"", "\"a\nb\\x5c;\""),
    ("(#true #F #x10 #u8(1 #xff))", "(#t #false 16 #u8(1 255))"),
    ("(λ\u{a0}+ ... -x 1+ #u8())", "(|λ| |+| |...| |-x| |1+| #u8())"),
];

#[test]
fn spellings_of_one_datum_agree() {
    for (text, plain) in SYNONYMS {
        assert_eq!(read(text).unwrap(), read(plain).unwrap(), "{text}");
    }
}

#[test]
fn errors_have_their_place() {
    for (text, start, words) in [
        ("(a (b) (c", 7, "never closed"),
        ("a)", 1, "closes nothing"),
        ("(a]", 2, "closes a `(`"),
        ("(a . b c)", 7, "one datum"),
        ("(a . )", 5, "missing"),
        ("(. a)", 0, "missing"),
        ("#(a . b)", 4, "dot"),
        (".", 0, "dot"),
        ("(a ')", 3, "missing"),
        ("\"a\\qb\"", 2, "escape"),
        (" \"a", 1, "string"),
        ("#| a", 0, "comment"),
        ("#\\bell", 0, "not a character"),
        ("#u8(1 256)", 6, "0 to 255"),
        ("#0=#0#", 3, "label"),
        ("#u", 0, "R7RS syntax"),
        ("#12", 0, "R7RS syntax"),
        ("a b", 2, "second"),
        ("; nothing", 0, "none"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.message.contains(words) && error.span.start == start, "{text}: {error:?}");
    }
}

#[test]
fn labels_share_and_close_cycles() {
    let mut data = Data::new();
    let root = read_datum(&"#0=#1=(#2=#1# . #2#)".into(), 0, &mut data).unwrap();
    assert_eq!(data[root], Datum::Pair(root, root));
}

#[test]
fn text_may_arrive_a_character_at_a_time() {
    for (text, _) in SYNONYMS {
        let (mut reader, padded) = (Reader::default(), format!("{text}\n "));
        let found = padded.char_indices().find_map(|(end, _)| match reader.read(&padded[..end], false) {
            Ok(Read::Datum { data, root, .. }) => Some(show(&data, root)),
            Ok(Read::NeedsMore) => None,
            other => panic!("{text}: {other:?}"),
        });
        assert_eq!(found, read(text).ok());
    }
}

#[test]
fn long_and_deep_data_are_read() {
    let nested = |depth| "(".repeat(depth) + &")".repeat(depth);
    let mut data = Data::new();
    read_datum(&nested(20_000).into(), 0, &mut data).unwrap();
    read_datum(&format!("({})", "a ;\n".repeat(100_000)).into(), 0, &mut data).unwrap();
    assert_eq!(data.len(), 39_999 + 200_001);
    assert!(read_datum(&nested(MAX_NESTING + 1).into(), 0, &mut data).unwrap_err().message.contains("limit"));
}
