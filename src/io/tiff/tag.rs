//! The TIFF tags and codes that reading or writing depends on.

pub const SUBFILE_TYPE: u16 = 254;
pub const WIDTH: u16 = 256;
pub const HEIGHT: u16 = 257;
pub const BITS: u16 = 258;
pub const COMPRESSION: u16 = 259;
pub const PHOTOMETRIC: u16 = 262;
pub const FILL_ORDER: u16 = 266;
pub const DESCRIPTION: u16 = 270;
pub const STRIP_OFFSETS: u16 = 273;
pub const ORIENTATION: u16 = 274;
pub const SAMPLES: u16 = 277;
pub const STRIP_ROWS: u16 = 278;
pub const STRIP_BYTES: u16 = 279;
pub const X_RESOLUTION: u16 = 282;
pub const Y_RESOLUTION: u16 = 283;
pub const PLANAR: u16 = 284;
pub const RESOLUTION_UNIT: u16 = 296;
pub const PREDICTOR: u16 = 317;
pub const COLOUR_MAP: u16 = 320;
pub const TILE_WIDTH: u16 = 322;
pub const TILE_HEIGHT: u16 = 323;
pub const TILE_OFFSETS: u16 = 324;
pub const TILE_BYTES: u16 = 325;
pub const SUB_DIRECTORIES: u16 = 330;
pub const EXTRA_SAMPLES: u16 = 338;
pub const SAMPLE_FORMAT: u16 = 339;
pub const JPEG_TABLES: u16 = 347;
pub const SUBSAMPLING: u16 = 530;
pub const XMP: u16 = 700;
pub const FAX_OPTIONS: u16 = 292;
pub const IPTC: u16 = 33723;
pub const RESOURCES: u16 = 34377;
pub const MAKER_NOTE: u16 = 37500;
pub const GDAL_METADATA: u16 = 42112;
/// MetaMorph's tags. The second has one value for each plane.
pub const METAMORPH: [u16; 4] = [33628, 33629, 33630, 33631];
pub const IMAGEJ_METADATA: [u16; 2] = [50838, 50839];
/// The lowest and the highest value of the samples.
pub const EXTREMES: [u16; 2] = [340, 341];
pub const SOFTWARE: u16 = 305;
pub const NAMES: [u16; 2] = [269, 285];
/// The tags of EXIF's first directory that describe the picture: its maker, model, software, date,
/// artist and rights.
pub const CREDITS: [u16; 6] = [271, 272, SOFTWARE, 306, 315, 33432];
pub const IMAGE_DEPTH: u16 = 32997;
pub const PROFILE: u16 = 34675;
const LERC_PARAMETERS: u16 = 50674;
pub const NODATA: u16 = 42113;
pub const DNG_VERSION: u16 = 50706;

pub const GEOREFERENCE: [u16; 7] = [33550, 33922, 34264, 34735, 34736, 34737, 50844];

/// EXIF, GPS and interoperability: tags that point to a directory of further tags.
pub const DIRECTORY_POINTERS: [u16; 3] = [34665, 34853, 40965];

/// Tags that describe where and how the old pixels were stored, and would be wrong for the new
/// ones.
pub const STORAGE: [u16; 25] = [
    COMPRESSION,
    FILL_ORDER,
    STRIP_OFFSETS,
    STRIP_ROWS,
    STRIP_BYTES,
    PREDICTOR,
    TILE_WIDTH,
    TILE_HEIGHT,
    TILE_OFFSETS,
    TILE_BYTES,
    JPEG_TABLES,
    288,
    289,
    FAX_OPTIONS,
    293,
    512,
    513,
    514,
    515,
    517,
    518,
    519,
    520,
    521,
    LERC_PARAMETERS,
];
/// Tags of YCbCr data, which the JPEG codec turns into RGB.
pub const YCBCR: [u16; 4] = [529, SUBSAMPLING, 531, 532];

pub mod photometric {
    pub const MIN_IS_WHITE: u64 = 0;
    pub const MIN_IS_BLACK: u64 = 1;
    pub const RGB: u64 = 2;
    pub const PALETTE: u64 = 3;
    pub const MASK: u64 = 4;
    pub const CMYK: u64 = 5;
    pub const YCBCR: u64 = 6;
    pub const MOSAIC: u64 = 32803;
    pub const LINEAR_RAW: u64 = 34892;
}

pub mod field {
    pub const BYTE: u16 = 1;
    pub const ASCII: u16 = 2;
    pub const SHORT: u16 = 3;
    pub const LONG: u16 = 4;
    pub const RATIONAL: u16 = 5;
    pub const UNDEFINED: u16 = 7;
    pub const LONG8: u16 = 16;

    /// The bytes of one value of a field type; `None` for an unknown type.
    pub fn size(kind: u16) -> Option<usize> {
        match kind {
            1 | 2 | 6 | 7 => Some(1),
            3 | 8 => Some(2),
            4 | 9 | 11 | 13 => Some(4),
            5 | 10 | 12 | 16..=18 => Some(8),
            _ => None,
        }
    }
}
