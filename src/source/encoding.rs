//! Bytes to text and back, so that a file that is rewritten stays as it was saved.

use encoding_rs::WINDOWS_1252;

use super::LoadError;

/// The most bytes that a spec or model may have.
pub const MAX_FILE_SIZE: usize = 64 << 20;

/// How much of a file is looked at to recognise UTF-16 and UTF-32 that have no byte order mark.
const SAMPLE: usize = 4096;

const BOM: &str = "\u{FEFF}";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Encoding {
    scheme: Scheme,
    bom: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Scheme {
    #[default]
    Utf8,
    Utf16 {
        big_endian: bool,
    },
    /// Also Latin-1, whose printable characters it shares. Every byte has a character of its own.
    Windows1252,
}

fn unreadable(cause: &str) -> LoadError {
    LoadError::Unreadable(cause.to_owned())
}

impl Encoding {
    /// The text, without its byte order mark. Encoding it again gives the same bytes.
    pub fn decode(bytes: &[u8]) -> Result<(String, Encoding), LoadError> {
        if bytes.len() > MAX_FILE_SIZE {
            return Err(LoadError::TooLarge);
        }
        let (scheme, bom, body) = match bytes {
            _ if is_utf32(bytes) => return Err(unreadable("it is saved as UTF-32; save it as UTF-8")),
            [0xEF, 0xBB, 0xBF, body @ ..] => (Scheme::Utf8, true, body),
            [0xFF, 0xFE, body @ ..] => (Scheme::Utf16 { big_endian: false }, true, body),
            [0xFE, 0xFF, body @ ..] => (Scheme::Utf16 { big_endian: true }, true, body),
            _ => (unmarked_utf16(bytes).unwrap_or(Scheme::Utf8), false, bytes),
        };
        let (text, scheme) = match scheme {
            Scheme::Utf16 { big_endian } => (decode_utf16(body, big_endian)?, scheme),
            _ => match std::str::from_utf8(body) {
                Ok(text) => (text.to_owned(), scheme),
                Err(_) => (WINDOWS_1252.decode_without_bom_handling(body).0.into_owned(), Scheme::Windows1252),
            },
        };
        if text.contains('\0') {
            return Err(unreadable("it is not a text file"));
        }
        if scheme == Scheme::Windows1252 && is_mostly_utf8(body) {
            let valid = body.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            let line = valid.matches('\n').count() + 1;
            return Err(unreadable(&format!("it mixes UTF-8 with another encoding, in line {line}; save it as UTF-8")));
        }
        Ok((text, Encoding { scheme, bom }))
    }

    /// `None` if the encoding lacks one of the characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let bom = if self.bom { BOM } else { "" };
        match self.scheme {
            Scheme::Utf8 => Some([bom, text].concat().into_bytes()),
            Scheme::Utf16 { big_endian } => {
                let units = bom.encode_utf16().chain(text.encode_utf16());
                Some(units.flat_map(if big_endian { u16::to_be_bytes } else { u16::to_le_bytes }).collect())
            }
            Scheme::Windows1252 => {
                let (bytes, _, lossy) = WINDOWS_1252.encode(text);
                (!lossy).then(|| [bom.as_bytes(), &bytes].concat())
            }
        }
    }
}

fn is_utf32(bytes: &[u8]) -> bool {
    let units = bytes[..bytes.len().min(SAMPLE)].as_chunks::<4>().0;
    let is_text = |read: fn([u8; 4]) -> u32| units.iter().all(|&unit| (1..=char::MAX as u32).contains(&read(unit)));
    !units.is_empty() && (is_text(u32::from_le_bytes) || is_text(u32::from_be_bytes))
}

/// Specs and models are largely ASCII, so in UTF-16 many of their high bytes are 0, and hardly any low ones.
fn unmarked_utf16(bytes: &[u8]) -> Option<Scheme> {
    let units = bytes[..bytes.len().min(SAMPLE)].as_chunks::<2>().0;
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let big_endian = zeros(0) > zeros(1);
    let (high, low) = if big_endian { (zeros(0), zeros(1)) } else { (zeros(1), zeros(0)) };
    (4 * high > units.len() && high > 4 * low).then_some(Scheme::Utf16 { big_endian })
}

fn decode_utf16(bytes: &[u8], big_endian: bool) -> Result<String, LoadError> {
    let (units, rest) = bytes.as_chunks::<2>();
    let units = units.iter().copied().map(if big_endian { u16::from_be_bytes } else { u16::from_le_bytes });
    let text = char::decode_utf16(units).collect::<Result<String, _>>().ok().filter(|_| rest.is_empty());
    text.ok_or_else(|| unreadable("it starts as UTF-16 but is damaged; save it as UTF-8"))
}

/// Whether text that is not valid UTF-8 has UTF-8 outside its `//` comments, which Windows-1252 would garble.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    bytes.split(|&byte| byte == b'\n' || byte == b'\r').any(|line| {
        let code = &line[..line.windows(2).position(|pair| pair == b"//").unwrap_or(line.len())];
        !code.is_ascii() && std::str::from_utf8(code).is_ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "// café\r\nconst a = 1;";

    fn utf16(text: &str, write: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(write).collect()
    }

    #[test]
    fn every_encoding_reads_alike_and_is_written_back_unchanged() {
        let marked = format!("{BOM}{TEXT}");
        let saved = [
            TEXT.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            TEXT.chars().map(|character| character as u8).collect(),
            utf16(TEXT, u16::to_le_bytes),
            utf16(TEXT, u16::to_be_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
        ];
        for bytes in saved {
            let (text, encoding) = Encoding::decode(&bytes).unwrap();
            assert_eq!(text, TEXT);
            assert_eq!(encoding.encode(&text), Some(bytes));
        }
    }

    #[test]
    fn every_single_byte_survives_a_round_trip() {
        let bytes: Vec<u8> = (1..=255).collect();
        let (text, encoding) = Encoding::decode(&bytes).unwrap();
        assert_eq!(encoding.encode(&text), Some(bytes));
        assert_eq!(encoding.encode("σ"), None);
    }

    #[test]
    fn what_cannot_be_read_is_refused_with_the_cause() {
        let utf32 = |text: &str, write: fn(u32) -> [u8; 4]| text.chars().flat_map(|c| write(c as u32)).collect();
        let cases: [(Vec<u8>, &str); 6] = [
            (utf32("\u{FEFF}mdp", u32::to_le_bytes), "UTF-32"),
            (utf32("mdp", u32::to_be_bytes), "UTF-32"),
            (b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0".to_vec(), "not a text file"),
            (b"\xFF\xFEm\0d\0p".to_vec(), "damaged"),
            (b"\xFF\xFEm\0\x00\xD8p\0".to_vec(), "damaged"),
            (b"const \xCF\x83 = 1;\n// caf\xE9".to_vec(), "another encoding, in line 2"),
        ];
        for (bytes, cause) in cases {
            let result = Encoding::decode(&bytes);
            assert!(matches!(&result, Err(LoadError::Unreadable(text)) if text.contains(cause)), "{result:?}");
        }
        assert_eq!(Encoding::decode(&vec![b' '; MAX_FILE_SIZE + 1]), Err(LoadError::TooLarge));
        assert_eq!(Encoding::decode(b""), Ok((String::new(), Encoding::default())));
    }
}
