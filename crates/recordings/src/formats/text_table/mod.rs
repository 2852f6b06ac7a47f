//! CSV and other text: complex numbers in cells, or their parts in paired columns.

mod cells;
mod pairs;

use anyhow::{Context, Result, bail, ensure};
use cells::Row;
use ecme_core::Complex64;
use std::collections::HashSet;

use crate::limits;
use crate::{REAL_VALUED, StoredMatrix};
use ecme_text::{excerpt, list, parse_complex, parse_real};

/// Names of a column that labels the rows.
const LABELS: [&str; 11] =
    ["", "index", "idx", "n", "t", "time", "timestamp", "sample", "snapshot", "sensor", "channel"];

/// At most this many columns label the rows.
const MAX_LABELS: usize = 4;

/// Where a row's samples are.
struct Layout {
    /// Each sample's column, and that of its imaginary part if it has its own.
    samples: Vec<(usize, Option<usize>)>,
    /// The cells of a row.
    width: usize,
}

pub fn read(text: &str) -> Result<StoredMatrix> {
    let mut rows = cells::rows(text);

    // Titles and headers come first. The data begins with the first complex number, or under a
    // header that names parts.
    let mut preamble: Vec<Row> = Vec::new();
    let mut paired = None;
    let first = loop {
        let Some(row) = rows.next() else {
            let has_numbers = preamble.iter().any(|row| !row.is_comment && is_numeric(row));
            ensure!(
                has_numbers,
                "there are no samples in it; write complex numbers such as 1+2j, or columns under a header such as re1,im1,re2,im2"
            );
            bail!(
                "{REAL_VALUED}. If its columns are real and imaginary parts, put a header such as re1,im1,re2,im2 above them"
            );
        };
        let has_number = row
            .cells
            .iter()
            .any(|cell| is_complex(cell) || (paired.is_some() && parse_real(cell).is_some()));
        if has_number && !row.is_comment {
            break row;
        }
        paired = pairs::from_header(&row)?.or(paired);
        preamble.push(row);
    };
    let layout = match paired.filter(|_| !first.cells.iter().any(|cell| is_complex(cell))) {
        Some(layout) => layout,
        None => Layout::of_complex_cells(&first, &preamble, text)?,
    };

    // A spreadsheet writes 3+0i as 3, so a row of plain numbers is data, unless it counts columns.
    let is_data = |row: &Row| {
        !row.is_comment
            && row.cells.len() == layout.width
            && layout.read(row).is_ok()
            && !counts_up(layout.samples.iter().map(|&(column, _)| row.cells[column].as_str()))
    };
    let early = preamble
        .split_off(preamble.iter().rposition(|row| !is_data(row)).map_or(0, |last| last + 1));
    let (mut values, mut count) = (Vec::new(), 0);
    for row in early.into_iter().chain([first]).chain(rows).filter(|row| !row.is_comment) {
        values.extend(layout.read(&row)?);
        count += 1;
        ensure!(
            values.len() as u64 <= limits::SAMPLES,
            "it has over {} samples; a longer capture can be streamed as .cf32",
            limits::SAMPLES
        );
    }
    let stored = StoredMatrix::with_shape(&[count, layout.samples.len() as u64], true, true)?;
    Ok(StoredMatrix { values, remark: layout.remark(), ..stored })
}

/// Whether `cell` is a number with an imaginary unit. A header's `I` or `I1` is not.
fn is_complex(cell: &str) -> bool {
    let has_unit = cell.trim_end_matches(')').ends_with(['i', 'j', 'I', 'J'])
        || cell.contains("+j")
        || cell.contains("-j");
    has_unit && cell.len() > 1 && parse_complex(cell).is_some()
}

fn is_numeric(row: &Row) -> bool {
    row.cells.iter().any(|cell| parse_real(cell).is_some())
}

/// Whether a header's cell is one of [`LABELS`], perhaps with a unit, or what pandas calls an index.
fn names_a_label(cell: &str) -> bool {
    let name = cell.to_lowercase();
    let word = name.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    word == "unnamed" || (LABELS.contains(&word) && !name.contains(|c: char| c.is_ascii_digit()))
}

/// Whether `cells` are 0, 1, 2, … or the like.
fn counts_up<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Option<Vec<i64>> = cells.map(|cell| cell.parse().ok()).collect();
    numbers.is_some_and(|numbers| {
        numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    })
}

impl Layout {
    /// Every column, but for leading ones that label the rows.
    fn of_complex_cells(first: &Row, preamble: &[Row], text: &str) -> Result<Self> {
        let width = first.cells.len();
        if let Some(header) =
            preamble.last().filter(|row| (width + 1..=first.width).contains(&row.cells.len()))
        {
            bail!(
                "line {}, column {}: there is no sample under `{}`; fill the column in, or remove it",
                first.line,
                width + 1,
                excerpt(&header.cells[width])
            );
        }
        let header = preamble.iter().rfind(|row| row.cells.len() == width);
        let mut labels = 0;
        while labels < MAX_LABELS && !is_complex(&first.cells[labels]) {
            let data = cells::rows(text).filter(|row| row.line >= first.line && !row.is_comment);
            let column: Vec<String> =
                data.filter_map(|row| row.cells.into_iter().nth(labels)).collect();
            if column.iter().any(|cell| is_complex(cell)) {
                break;
            }
            let is_named = header.is_some_and(|header| names_a_label(&header.cells[labels]));
            let is_label = is_named
                || (column.len() > 1 && counts_up(column.iter().map(String::as_str)))
                || column.iter().all(|cell| parse_real(cell).is_none());
            if !is_label {
                // Zeros are a dead sensor, which is refused as such.
                ensure!(
                    header.is_some()
                        || column.len() == 1
                        || column.iter().all(|cell| parse_real(cell) == parse_real(&column[0])),
                    "column {} is real and the others are complex, so it could be a time or a sensor; put a header above the columns, and call it `time` or `sensor1`",
                    labels + 1
                );
                break;
            }
            labels += 1;
        }
        Ok(Self { samples: (labels..width).map(|column| (column, None)).collect(), width })
    }

    fn read(&self, row: &Row) -> Result<Vec<Complex64>> {
        let (line, found) = (row.line, row.cells.len());
        let needed =
            self.samples.iter().map(|&(re, im)| im.unwrap_or(re).max(re) + 1).max().unwrap_or(0);
        ensure!(
            (needed..=self.width).contains(&found),
            "line {line} has {found} cells where the others have {}; the file may be truncated or have a stray row",
            self.width
        );
        let number = |column: usize, parse: fn(&str) -> Option<Complex64>| {
            let cell = &row.cells[column];
            parse(cell).filter(|number| number.is_finite()).with_context(|| {
                format!("line {line}, column {}: `{}` is not a finite number; mend it, or leave that snapshot out", column + 1, excerpt(cell))
            })
        };
        let part = |column| {
            number(column, |cell| parse_real(cell).map(Complex64::from)).map(|part| part.re)
        };
        (self.samples.iter())
            .map(|&columns| match columns {
                (column, None) => number(column, parse_complex),
                (re, Some(im)) => Ok(Complex64::new(part(re)?, part(im)?)),
            })
            .collect()
    }

    fn remark(&self) -> String {
        let used: HashSet<usize> =
            self.samples.iter().flat_map(|&(re, im)| [re, im.unwrap_or(re)]).collect();
        let unused =
            list((0..self.width).filter(|column| !used.contains(column)).map(|column| column + 1));
        if unused.is_empty() { unused } else { format!(", leaving out column {unused}") }
    }
}
