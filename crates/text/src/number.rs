//! Numbers in and out of text.

use num_complex::Complex64;

/// A real number, with a decimal point or a decimal comma.
pub fn parse_real(text: &str) -> Option<f64> {
    let text = text.trim();
    text.parse().ok().or_else(|| text.replace(',', ".").replace('−', "-").parse().ok())
}

/// A number as MATLAB, NumPy, a spreadsheet or a person writes it: `1+2i`, `(1e+00-2e+00j)`,
/// `1 + 2j`, `1+-2j`, `1+j2`, `-i` or `3`.
pub fn parse_complex(text: &str) -> Option<Complex64> {
    let text = text.trim();
    let text = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
    if let Some(real) = parse_real(text) {
        return Some(real.into());
    }
    let text = text.replace('−', "-");
    // The sign between the parts is the first that is neither the real part's nor an exponent's.
    let is_joint = |&(at, _): &(usize, &str)| {
        !text[..at].trim().is_empty() && !text[..at].ends_with(['e', 'E'])
    };
    let (real, imaginary) = match text.match_indices(['+', '-']).find(is_joint) {
        Some((at, _)) => (parse_real(&text[..at])?, &text[at..]),
        None => (0.0, text.trim()),
    };
    let (sign, term) = match imaginary.strip_prefix('-') {
        Some(term) => (-1.0, term.trim()),
        None => (1.0, imaginary.strip_prefix('+').unwrap_or(imaginary).trim()),
    };
    let units = ['i', 'j', 'I', 'J'];
    let size = match term.strip_suffix(units).or_else(|| term.strip_prefix(units))? {
        "" => 1.0,
        size => parse_real(size.trim_matches('*'))?,
    };
    Some(Complex64::new(real, sign * size))
}

/// `value` to `digits` significant digits, and never −0.
pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0
}

/// `value` to `digits` significant digits, for a person to read.
pub fn short(value: f64, digits: usize) -> String {
    let value = rounded(value, digits);
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e6).contains(&value.abs()) {
        let whole_digits = libm::log10(value.abs()).floor() + 1.0;
        format!("{value:.*}", (digits as f64 - whole_digits).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn complex_numbers_read_as_they_are_commonly_written() {
        let spellings = [
            "1.5-2j",
            "1.5 - 2i",
            " (1.5e+00-2e+00j)",
            "1.5+-2j",
            "1,5−2,0i",
            "15E-1-j2",
            "+1.5-2*i",
        ];
        for text in spellings {
            assert_eq!(parse_complex(text), Some(Complex64::new(1.5, -2.0)), "{text}");
        }
        assert_eq!(parse_complex("-i"), Some(-Complex64::I));
        assert_eq!(parse_complex("2e-3j"), Some(Complex64::new(0.0, 0.002)));
        for text in ["", "1+2", "1 2j", "1+2j+3j", "1,234.5", "one", "(1+2j"] {
            assert_eq!(parse_complex(text), None, "{text}");
        }
    }
}
