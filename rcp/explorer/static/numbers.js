// Numbers as people type them. A browser's own number box drops a comma, and so takes 12,5 for 125.

const ZEROS = [0x660, 0x6f0, 0x966, 0x9e6]; // Arabic, Persian, Devanagari and Bengali

function latinDigit(digit) {
  const code = digit.codePointAt(0);
  const zero = ZEROS.find((first) => first <= code && code <= first + 9);
  return zero ? String(code - zero) : digit;
}

/** NaN if it is not one number. A comma marks decimals, unless it parts thousands as the page does: 1,250. */
export function readNumber(typed) {
  let text = typed.normalize("NFKC").replace(/(?<=[۰-۹])\/(?=[۰-۹])/, "."); // Persian's other decimal mark
  text = text.replace(/\p{Nd}/gu, latinDigit).replace(/[−–]/, "-").replace("٫", ".").replaceAll("،", ",");
  text = text.replace(/\p{Cf}/gu, "").replace(/[%٪]\s*$/, "").trim();
  text = text.replace(/(?<=\d)[ '’٬](?=\d{3}(?!\d))/g, "");
  if (/^[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?$/.test(text)) text = text.replaceAll(",", "");
  else if (/^[+-]?[1-9]\d{0,2}(\.\d{3})+,\d+$/.test(text)) text = text.replaceAll(".", "");
  text = text.replace(",", ".");
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : NaN;
}
