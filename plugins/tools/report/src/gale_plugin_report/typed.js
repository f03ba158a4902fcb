// Reads a number as people type it: 41.4, 41,4, 4 700, 4.7k, 4k7, 1e-3, 200 mm.

const PREFIXES = {f: -15, p: -12, n: -9, u: -6, "μ": -6, m: -3, k: 3, K: 3, M: 6, meg: 6, Meg: 6, G: 9};
// Each spelling of the digits, and the marks in it that only set thousands apart.
const SPELLINGS = [
  [/^(\d+[.,]?\d*|[.,]\d+)$/, /^$/],
  [/^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/, /,/g],
  [/^[1-9]\d{0,2}(\.\d{3})+,\d*$/, /\./g],
  [/^[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?$/, /[ '’]/g],
];

// The power of ten that the text after a number stands for, or undefined.
function power(suffix, unit) {
  if (suffix === "" || suffix === unit) return 0;
  // A prefix scales neither m2 nor kg/m3 by its own power, and the m of 5m may be that of mm.
  const withUnit = /^\p{L}+$/u.test(unit) && suffix.endsWith(unit);
  if (!withUnit && unit.toLowerCase().startsWith(suffix.toLowerCase())) return undefined;
  const prefix = withUnit ? suffix.slice(0, -unit.length) : suffix;
  return Object.hasOwn(PREFIXES, prefix) ? PREFIXES[prefix] : undefined;
}

// Every number that the text can mean: none, one, or two as for 4,700.
function meanings(typed, unit) {
  const text = typed.normalize("NFKC").trim().replaceAll("−", "-")
    .replace(/^([-+]?\d+)([pnuμkKMG])(\d+)$/, "$1.$3$2");
  const parts = /^([-+]?) *([\d.,'’ ]*[\d.,])(?:[eE]([-+]?\d+))? *(.*)$/.exec(text);
  if (!parts) return [];
  const [, sign, digits, exponent = 0, suffix] = parts;
  const shift = power(suffix, (unit ?? "").normalize("NFKC"));
  return SPELLINGS.filter(([form]) => shift !== undefined && form.test(digits)).map(([, marks]) =>
    Number(`${sign}${digits.replace(marks, "").replace(",", ".")}e${Number(exponent) + shift}`));
}
