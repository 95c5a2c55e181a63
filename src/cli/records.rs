//! Building JSON records, and tables of them.

use serde_json::Value;
use std::path::Path;

/// A path as JSON can hold it.
pub(super) fn name(path: &Path) -> String {
    path.to_string_lossy().into()
}

/// Flat JSON objects with the same keys as a CSV file. Null becomes NA.
pub(super) fn csv(records: &[Value]) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, record) in records.iter().filter_map(Value::as_object).enumerate() {
        if index == 0 {
            writer.write_record(record.keys())?;
        }
        writer.write_record(record.values().map(|value| match value {
            Value::Null => "NA".into(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        }))?;
    }
    Ok(writer.into_inner()?)
}

/// Adds the fields of one JSON object to another.
pub(super) fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(fields), Value::Object(more)) = (object, more) {
        fields.extend(more);
    }
}
