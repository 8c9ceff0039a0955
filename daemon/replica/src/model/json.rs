//! Canonical JSON: the same bytes for the same value, on every device and in every language.
//!
//! There is no white space, keys are in code-point order, and only `"`, `\` and control characters
//! are escaped. A whole number within 64 bits has no point or exponent; any other number is spelt
//! as JavaScript spells it. Bytes are an array of numbers, as in Loro's own JSON.

use std::{fmt, io, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{
    error::{Error, Result},
    value::Value,
};

struct Canonical;

impl serde_json::ser::Formatter for Canonical {
    fn write_f64<W: ?Sized + io::Write>(&mut self, out: &mut W, number: f64) -> io::Result<()> {
        if number.fract() == 0.0 && (i64::MIN as f64..-(i64::MIN as f64)).contains(&number) {
            write!(out, "{}", number as i64)
        } else {
            out.write_all(ryu_js::Buffer::new().format_finite(number).as_bytes())
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = Vec::new();
        self.serialize(&mut serde_json::Serializer::with_formatter(&mut bytes, Canonical))
            .map_err(|_| fmt::Error)?;
        f.write_str(str::from_utf8(&bytes).map_err(|_| fmt::Error)?)
    }
}

impl FromStr for Value {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        let mut source = serde_json::Deserializer::from_str(json);
        // `Value` bounds the depth itself, and allows more than serde_json does.
        source.disable_recursion_limit();
        let value = Self::deserialize(&mut source).and_then(|value| source.end().map(|()| value));
        let value = value.map_err(|error| Error::invalid("JSON", error))?;
        match integers_in(json).find(|digits| is_rounded(digits)) {
            Some(digits) => Err(Error::invalid(
                "JSON",
                format!(
                    "{digits:.60} does not fit a signed 64-bit integer, and would be rounded; write it as a string"
                ),
            )),
            None => Ok(value),
        }
    }
}

/// The numbers in sound JSON that have no point and no exponent. serde_json hands the longest of them over as floats.
fn integers_in(json: &str) -> impl Iterator<Item = &str> {
    let mut is_in_string = false;
    let mut is_escaped = false;
    let is_separator = move |c: char| {
        is_in_string ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_in_string || !(c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    json.split(is_separator)
        .filter(|word| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-'))
}

fn is_rounded(digits: &str) -> bool {
    digits.parse::<i64>().is_err() && digits.parse::<f64>().is_ok_and(|float| float.to_string() != digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn canonical(json: &str) -> String {
        json.parse::<Value>().unwrap().to_string()
    }

    #[test]
    fn each_number_has_one_spelling() {
        assert_eq!(canonical("[1, 1.0, 1e0, 10e-1, -0.0, 0.10]"), "[1,1,1,1,0,0.1]");
        assert_eq!(canonical("[1e21, 1e-7, 0.000001, 1e19]"), "[1e+21,1e-7,0.000001,10000000000000000000]");
        assert_eq!(canonical("10000000000000000000"), canonical("1e19"));
        assert_eq!(Value::Float(2f64.powi(60)).to_string(), Value::Int(1 << 60).to_string());
    }

    #[test]
    fn integers_are_exact_or_refused() {
        let extremes = "[9223372036854775807,-9223372036854775808,9007199254740993]";
        assert_eq!(canonical(extremes), extremes);
        for rounded in
            ["18446744073709551615", "-9223372036854775809", r#"{"a\"": [1, 12345678901234567890123]}"#]
        {
            assert!(rounded.parse::<Value>().is_err(), "{rounded}");
        }
        let in_strings = r#"["12345678901234567890123","\\","\" 12345678901234567890123"]"#;
        assert_eq!(canonical(in_strings), in_strings);
        assert_eq!(
            canonical("[10000000000000000000000, 1.2345678901234567890123]"),
            "[1e+22,1.2345678901234567]"
        );
    }

    #[test]
    fn keys_are_in_code_point_order_not_utf16_order() {
        assert_eq!(canonical(r#"{"😀": 1, "\uff5e": 2, "a": "\n"}"#), r#"{"a":"\n","～":2,"😀":1}"#);
    }

    #[test]
    fn endless_nesting_is_an_error() {
        assert!("[".repeat(100_000).parse::<Value>().unwrap_err().to_string().contains("128 levels"));
    }
}
