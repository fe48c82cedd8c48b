//! A numpy array of cell values. It stays in the bytes of its file.

use super::Attachment;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MOST_HEADER_BYTES: usize = 1 << 12;

pub struct Array {
    pub file: Attachment,
    /// With 1 along the axes that do not exist.
    pub shape: [usize; 3],
    /// The lowest and the highest value.
    pub extremes: [f64; 2],
    first_byte: usize,
    /// In bytes.
    strides: [usize; 3],
    item: Item,
}

#[derive(Clone, Copy)]
struct Item {
    kind: TypeChar,
    size: usize,
    is_big_endian: bool,
}

impl Item {
    #[inline]
    fn decode(self, bytes: &[u8]) -> f64 {
        let bits = match *bytes {
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            _ => bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)),
        };
        let spare = 64 - 8 * self.size;
        let bits = if self.is_big_endian { bits.swap_bytes() >> spare } else { bits };
        match (self.kind, self.size) {
            (TypeChar::Float, 8) => f64::from_bits(bits),
            (TypeChar::Float, _) => f32::from_bits(bits as u32).into(),
            (TypeChar::Int, _) => ((bits << spare) as i64 >> spare) as f64,
            _ => bits as f64,
        }
    }

    fn of(dtype: DType) -> Result<Item, String> {
        if let DType::Plain(text) = &dtype {
            let (kind, size) = (text.type_char(), text.size_field() as usize);
            if let (TypeChar::Float, 4 | 8)
            | (TypeChar::Int | TypeChar::Uint | TypeChar::Bool, 1 | 2 | 4 | 8) = (kind, size)
            {
                return Ok(Item {
                    kind,
                    size,
                    is_big_endian: text.endianness() == Endianness::Big,
                });
            }
        }
        Err(format!("has the type {}; save it as float64, float32 or integers", dtype.descr()))
    }
}

impl Array {
    /// An error is what follows the name of the file in a sentence.
    pub fn read(file: &Attachment, dims: usize) -> Result<Array, String> {
        let item = Item { kind: TypeChar::Float, size: 8, is_big_endian: false };
        let (shape, extremes, strides) = ([1; 3], [0.0; 2], [0; 3]);
        let mut array = Array { file: file.clone(), shape, extremes, first_byte: 0, strides, item };
        if array.is_spent() {
            return Ok(array);
        }
        let (header, first_byte) = read_header(&file.bytes)?;
        let shape = header.shape();
        if shape.len() < dims || shape[dims..].iter().any(|&extent| extent != 1) {
            let rank = shape.len();
            return Err(format!("has rank {rank} and shape {shape:?}, but the mesh is {dims}D"));
        }
        (array.item, array.first_byte) = (Item::of(header.dtype())?, first_byte);
        let mut bytes = Some(array.item.size);
        for place in 0..dims {
            let axis = if header.order() == Order::Fortran { place } else { dims - 1 - place };
            (array.shape[axis], array.strides[axis]) = (shape[axis] as usize, bytes.unwrap_or(0));
            bytes = bytes.and_then(|bytes| bytes.checked_mul(array.shape[axis]));
        }
        if shape.contains(&0) {
            return Err(format!("is empty: its shape is {shape:?}"));
        }
        if bytes != Some(file.bytes.len() - first_byte) {
            return Err(format!("is truncated or too long for its shape, {shape:?}"));
        }
        array.extremes = array.finite_extremes(dims)?;
        Ok(array)
    }

    fn finite_extremes(&self, dims: usize) -> Result<[f64; 2], String> {
        let (data, item) = (&self.file.bytes[self.first_byte..], self.item);
        let none = [f64::MAX, f64::MIN];
        let both = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let values = || data.chunks_exact(item.size).map(|bytes| item.decode(bytes));
        let (extremes, is_finite) = values().fold((none, true), |(extremes, is_finite), value| {
            (both(extremes, [value; 2]), is_finite & value.is_finite())
        });
        if is_finite {
            return Ok(extremes);
        }
        let (index, value) =
            values().enumerate().find(|found| !found.1.is_finite()).unwrap_or_default();
        let at: Vec<_> = (0..dims)
            .map(|axis| index * item.size / self.strides[axis] % self.shape[axis])
            .collect();
        Err(format!("holds {value} at the index {at:?}"))
    }

    /// Whether a checkpoint has left it out, as only the initial state needed it.
    pub fn is_spent(&self) -> bool {
        self.file.bytes.is_empty()
    }

    #[inline]
    pub fn get(&self, [i, j, k]: [usize; 3]) -> f64 {
        let first =
            self.first_byte + i * self.strides[0] + j * self.strides[1] + k * self.strides[2];
        self.file
            .bytes
            .get(first..first + self.item.size)
            .map_or(f64::NAN, |bytes| self.item.decode(bytes))
    }
}

/// Gives the first byte of the data too.
fn read_header(bytes: &[u8]) -> Result<(NpyHeader, usize), String> {
    // The parser trusts the length that a header claims, recurses into its brackets, and multiplies
    // its extents.
    let (first, len) = match bytes[MAGIC.len()..] {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]) as usize),
        [_, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => (0, usize::MAX),
    };
    let text = bytes[first..].get(..len).filter(|_| len <= MOST_HEADER_BYTES);
    let text = text.ok_or("has a damaged or truncated header")?;
    let count = |wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
    if count(|byte| b"([{".contains(byte)) > 2 || count(u8::is_ascii_digit) > 19 {
        return Err("has records or absurd sizes; save a plain array of numbers".into());
    }
    let header =
        NpyHeader::from_reader(bytes).map_err(|cause| format!("has a bad header: {cause}"))?;
    Ok((header, first + len))
}
