// What is typed in a field, as a value of a spec. Text that is no number is sent on, for the service to refuse.

const SEPARATOR = /\s*;\s*|\s*,\s+|\s+/; // not a bare comma, which may be a decimal comma

export function numeric(text) {
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
}

export const numbers = (text) => text.split(SEPARATOR).filter(Boolean).map(numeric);

export function json(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Numbers and ranges, such as "0-9, 20". */
export function seeds(text) {
  return text
    .split(/[\s,;]+/)
    .filter(Boolean)
    .flatMap((part) => {
      const [first, last] = (/^(\d+)[-–](\d+)$/.exec(part) ?? []).slice(1).map(Number);
      const count = last - first + 1;
      return count > 0 && count <= 1e6 ? Array.from({ length: count }, (_, index) => first + index) : [numeric(part)];
    });
}

/** Set a key, or remove it if the value is undefined. */
export function assign(object, key, value) {
  if (value === undefined) delete object[key];
  else object[key] = value;
}
