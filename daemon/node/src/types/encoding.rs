//! From a file's bytes to its text, without guessing, and back.

use std::{str::FromStr, string::FromUtf8Error};

use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE};
use parrotlet_replica::{Error, Result, TextForm};

/// How much of a file tells that most kinds of binary file are no text.
pub(crate) const SNIFFED_BYTES: usize = 8192;

/// A legacy encoding, by one of its labels in the WHATWG Encoding Standard, such as `windows-1252`.
#[derive(Clone, Copy, Debug)]
pub struct TextEncoding(&'static Encoding);

impl TextEncoding {
    pub(crate) fn name(self) -> &'static str {
        self.0.name()
    }
}

impl FromStr for TextEncoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self> {
        let lower = label.trim().to_ascii_lowercase();
        // The names that Python, iconv and Windows use, where the standard has others.
        let standard = match lower.replace(['-', '_'], "").as_str() {
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "cp874" => "windows-874",
            "latin1" => "latin1",
            "macroman" => "macintosh",
            _ => &lower,
        };
        let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        let unknown = || {
            Error::invalid(
                "encoding",
                format!("{label:?} is unknown; try windows-1252, shift_jis, gbk or koi8-r"),
            )
        };
        find(standard).or_else(|| find(&lower.replace('_', "-"))).map(Self).ok_or_else(unknown)
    }
}

fn is_control(byte: u8) -> bool {
    byte < 0x20 && !b"\x07\x08\t\n\x0b\x0c\r\x1a\x1b".contains(&byte)
}

/// Text in UTF-16 with no byte-order mark has many zeros, nearly all on one side of the pairs, and no control codes.
fn is_bare_utf16(head: &[u8]) -> bool {
    let (pairs, _) = head.as_chunks::<2>();
    [(0, 1), (1, 0)].into_iter().any(|(high, low): (usize, usize)| {
        let mut narrow = pairs.iter().filter(|pair| pair[high] == 0);
        narrow.clone().count() * 4 > pairs.len() && narrow.all(|pair| !is_control(pair[low]))
    })
}

/// Whether a file that is or starts with `bytes` is no text in any encoding.
pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    /// Formats that may be all ASCII for pages, and that a merge or another encoding would break.
    const SIGNATURES: [&[u8]; 2] = [b"%PDF-1.", b"%PDF-2."];

    let head = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    if is_utf32(head) {
        return false;
    } else if let Some((encoding, mark)) = Encoding::for_bom(head).filter(|(encoding, _)| *encoding != UTF_8)
    {
        // MP3 and others may start as UTF-16 does.
        let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let undecodable = text.matches(char::REPLACEMENT_CHARACTER).count();
        return text.contains('\0') || (undecodable > 1 && undecodable * 1000 > text.len());
    } else if is_bare_utf16(head) {
        return false;
    }
    let is_utf8 = str::from_utf8(bytes).map_or_else(|error| error.error_len().is_none(), |_| true);
    head.contains(&0)
        || SIGNATURES.iter().any(|signature| head.starts_with(signature))
        || (!is_utf8 && (head.starts_with(b"%PDF-") || bytes.iter().any(|byte| is_control(*byte))))
}

fn is_utf32(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff")
}

/// Decodes UTF-8, with or without a byte-order mark, and UTF-16 with one. Line ends stay as they are.
///
/// `legacy` is for bytes that are neither, so a folder may mix the two. Without it they are an error.
pub fn decode_text(bytes: Vec<u8>, legacy: Option<TextEncoding>) -> Result<String> {
    decode_with_form(bytes, legacy).map(|(text, _)| text)
}

/// Like `decode_text`, and also says how the text was saved, unless that is plain UTF-8.
pub(crate) fn decode_with_form(
    bytes: Vec<u8>,
    legacy: Option<TextEncoding>,
) -> Result<(String, Option<TextForm>)> {
    let decode = |encoding: &'static Encoding, bytes: &[u8], has_mark| {
        Ok((decode_strictly(encoding, bytes)?, Some(TextForm { encoding: encoding.name().into(), has_mark })))
    };
    if is_utf32(&bytes) {
        return Err(Error::invalid("text", "it is UTF-32; save it as UTF-8"));
    }
    let legacy = legacy.map(|legacy| legacy.0);
    let is_wide = legacy == Some(UTF_16LE) || legacy == Some(UTF_16BE);
    if !is_wide && is_binary(&bytes) {
        return Err(Error::invalid("text", "it is a binary file"));
    }
    if let Some((encoding, mark)) = Encoding::for_bom(&bytes) {
        return decode(encoding, &bytes[mark..], true);
    }
    // Text in these is valid UTF-8 as well.
    if let Some(encoding) = legacy
        && ((is_wide && bytes.contains(&0)) || (encoding == ISO_2022_JP && bytes.contains(&0x1b)))
    {
        return decode(encoding, &bytes, false);
    }
    if is_bare_utf16(&bytes[..bytes.len().min(SNIFFED_BYTES)]) {
        let advice =
            "it looks like UTF-16 with no byte-order mark; name it with --encoding utf-16le or utf-16be";
        return Err(Error::invalid("text", advice));
    }
    match (String::from_utf8(bytes), legacy) {
        (Ok(text), _) => Ok((text, None)),
        (Err(error), Some(encoding)) => decode(encoding, error.as_bytes(), false),
        (Err(error), None) => Err(not_utf8(&error)),
    }
}

/// `text` as a file of this `form` holds it, and the form that it has then: UTF-8, if a code page lacks one of its characters.
pub(crate) fn encode_text(text: String, form: Option<&TextForm>) -> (Vec<u8>, Option<TextForm>) {
    let encoded = form.and_then(|form| {
        let encoding = Encoding::for_label(form.encoding.as_bytes())?;
        let marked = if form.has_mark { format!("\u{feff}{text}") } else { text.clone() };
        if encoding == UTF_16LE || encoding == UTF_16BE {
            let bytes_of = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return Some(marked.encode_utf16().flat_map(bytes_of).collect());
        }
        let (bytes, _, is_lossy) = encoding.encode(&marked);
        // A few characters are written as others that look alike.
        (!is_lossy && encoding.decode_without_bom_handling(&bytes).0 == marked).then(|| bytes.into_owned())
    });
    encoded.map_or((text.into_bytes(), None), |bytes| (bytes, form.cloned()))
}

fn decode_strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String> {
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) => Ok(text.into()),
        None => Err(Error::invalid("text", format!("it is not valid {}", encoding.name()))),
    }
}

fn not_utf8(error: &FromUtf8Error) -> Error {
    let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
    let line = 1 + valid.iter().filter(|byte| **byte == b'\n').count();
    let advice = "name the file's code page with --encoding, such as windows-1252";
    Error::invalid("text", format!("line {line} is not UTF-8; {advice}"))
}
