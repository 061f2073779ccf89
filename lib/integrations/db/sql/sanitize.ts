/** How a database quotes strings and names. `'generic'` is for any other, and leaves out what might be a string. */
export type SqlDialect = 'postgresql' | 'mysql' | 'generic';

/** Nothing further is read. The statement's operation and table come well before. */
const LONGEST_RESULT = 32_768;

// Each pattern is sticky and cannot backtrack by more than it has read once, which keeps the scan linear.
const SPACE = /[ \t\r\n\f\v]+/y;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const NUMBER = /\.?\d[\w.]*(?:(?<=[eE])[+-]\d+)?/y;
/** MySQL's names may begin with a digit, unless they read as a number. */
const DIGIT_NAME = /(?!0[xb]|\d+e[\d+-])\d+[A-Za-z_$\u0080-\uffff][\w$\u0080-\uffff]*/iy;
const PLACEHOLDER = /\$\d+/y;
const DOLLAR_QUOTE = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const PG_LINE_COMMENT = /--[^\r\n]*/y;
const MYSQL_LINE_COMMENT = /(?:#|--(?![!-~\u0080-\uffff]))[^\n]*/y;
/** MySQL runs what is in such a comment. */
const MYSQL_CODE_COMMENT = /\/\*M?!\d*/y;
const STRING_PREFIX = /^(?:[bxne]|_\w+)$/i;
/** What comes before a name, and never before a string. */
const BEFORE_NAME = /^(?:from|join|into|update|table|\.)$/i;
/** A name in double quotes, with nothing in it or after it that might make it part of a longer string. */
const QUOTED_NAME = /"[^"\\]+"(?!")/y;
/** After `FROM`, these show an argument of `TRIM` or `SUBSTRING`, and not a table. */
const ARGUMENT_END = /\s*(?:\)|for\b)/iy;
/** A temporary table of SQL Server, with the dot that may follow it. */
const HASH_NAME = /##?\w+\.?/y;
const OTHER_LINE_COMMENT = /(?:(?<![\w#])#|\/\/)[^\r\n]*/y;
/** What may go on beyond the end of its line. */
const OPENING = /['"`$]|\/\*/;
/** Cassandra writes these without quotes. */
const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/iy;
/** BigQuery's long strings begin so. Elsewhere it is a string that begins with a quote, such as `''''`. */
const TRIPLE_QUOTE = /(['"])\1\1(?!\1(?:[\s,;)|+]|$))/y;
const BOOLEAN = /^(?:true|false)$/i;
const WORD_CHARACTER = /[\w\u0080-\uffff]/;

class Sanitizer {
  private readonly sql: string;
  private readonly isMysql: boolean;
  private readonly isGeneric: boolean;
  private readonly parts: string[] = [];
  private length = 0;
  private position = 0;
  /**
   * A server setting decides whether a backslash escapes a quote. This is the number of parts up to the first string
   * in which that mattered. If the text stops making sense later, the setting may be the other one.
   */
  private partsBeyondDoubt: number | undefined = undefined;
  /** The number of parts up to the last `E''` string. PostgreSQL reads a string in the next line as more of it. */
  private partsToEscapeString = -1;

  constructor(sql: string, dialect: SqlDialect) {
    this.sql = sql;
    this.isMysql = dialect === 'mysql';
    this.isGeneric = dialect !== 'mysql' && dialect !== 'postgresql';
  }

  run(): string {
    while (this.position < this.sql.length && this.length < LONGEST_RESULT) this.readToken();
    return this.parts.join('').trim();
  }

  private readToken(): void {
    const { sql, isMysql } = this;
    const start = this.position;
    const first = sql.charAt(start);
    if (this.skip(SPACE) || this.skipComment(first)) this.writeSpace();
    else if (this.isGeneric && this.skip(UUID)) this.write('?');
    else if (this.skip(WORD)) this.readWord(sql.slice(start, this.position));
    else if (isMysql && first === '.' && this.endOf(DIGIT_NAME, start + 1) >= 0)
      this.write(sql.charAt(this.position++));
    else if (isMysql && this.skipDigitName()) this.write(sql.slice(start, this.position));
    else if (this.skip(NUMBER)) this.write('?');
    else if (first === "'" && this.parts.length === this.partsToEscapeString + 1 && this.parts.at(-1) === ' ')
      this.continueEscapeString();
    else if (first === "'" || (first === '"' && (isMysql || (this.isGeneric && !this.isName()))))
      this.readString(isMysql);
    else if (first === '"' || (first === '`' && (isMysql || this.isGeneric))) this.readQuotedName(first);
    else if (first === '$' && !isMysql && this.skip(DOLLAR_QUOTE))
      this.readDollarQuoted(sql.slice(start, this.position));
    else if (first === '$' && this.skip(PLACEHOLDER)) this.write(sql.slice(start, this.position));
    else this.write(sql.charAt(this.position++));
  }

  /** SQLite takes double quotes for a string where no column has that name, so only a table or a qualified name is sure. */
  private isName(): boolean {
    const end = this.endOf(QUOTED_NAME);
    if (end < 0) return false;
    const isOperand = /^distinct$/i.test(this.tokenBefore(2)) || this.endOf(ARGUMENT_END, end) >= 0;
    const before = this.tokenBefore(1);
    return this.sql.charAt(end) === '.' || (BEFORE_NAME.test(before) && !(isOperand && /^from$/i.test(before)));
  }

  /** Only where a name is due. Elsewhere it may be a value that lacks its quotes. */
  private skipDigitName(): boolean {
    return this.endOf(DIGIT_NAME) >= 0 && BEFORE_NAME.test(this.tokenBefore(1)) && this.skip(DIGIT_NAME);
  }

  private tokenBefore(count: 1 | 2): string {
    const tokens = this.parts.slice(-4).filter((part) => part !== ' ');
    return tokens.at(-count) ?? '';
  }

  /** Where a match that begins at `start` ends, or -1. */
  private endOf(pattern: RegExp, start = this.position): number {
    pattern.lastIndex = start;
    return pattern.test(this.sql) ? pattern.lastIndex : -1;
  }

  private skip(pattern: RegExp): boolean {
    const end = this.endOf(pattern);
    if (end >= 0) this.position = end;
    return end >= 0;
  }

  private write(part: string): void {
    this.parts.push(part.length > LONGEST_RESULT ? part.slice(0, LONGEST_RESULT).toWellFormed() : part);
    this.length += part.length;
  }

  private writeSpace(): void {
    if (this.parts.at(-1) !== ' ') this.write(' ');
  }

  /** `#` and `//` begin a comment in some databases only, so what follows is left out without being understood. */
  private skipOtherComment(): boolean {
    const { sql, position } = this;
    const nameEnd = this.endOf(HASH_NAME);
    if (nameEnd >= 0 && (sql.charAt(nameEnd - 1) === '.' || BEFORE_NAME.test(this.tokenBefore(1)))) return false;
    if (!this.skip(OTHER_LINE_COMMENT)) return false;
    if (OPENING.test(sql.slice(position, this.position))) this.giveUp();
    return true;
  }

  private skipComment(first: string): boolean {
    if (this.isGeneric && (first === '#' || first === '/') && this.skipOtherComment()) return true;
    if (first === '-' || first === '#') return this.skip(this.isMysql ? MYSQL_LINE_COMMENT : PG_LINE_COMMENT);
    const { sql } = this;
    if (!sql.startsWith('/*', this.position)) return false;
    if (this.isMysql && this.skip(MYSQL_CODE_COMMENT)) {
      this.write('/*!');
      return true;
    }
    let at = this.position + 2;
    // PostgreSQL's comments nest.
    for (let depth = 1; depth > 0 && at < sql.length; ) {
      const change = sql.startsWith('*/', at) ? -1 : !this.isMysql && sql.startsWith('/*', at) ? 1 : 0;
      depth += change;
      at += change === 0 ? 1 : 2;
    }
    this.position = at;
    return true;
  }

  private readWord(word: string): void {
    const isPrefix = this.sql.charAt(this.position) === "'" && STRING_PREFIX.test(word);
    const isEscapeString = isPrefix && !this.isMysql && (word === 'e' || word === 'E');
    if (isPrefix) this.readString(this.isMysql || isEscapeString);
    else this.write(BOOLEAN.test(word) ? '?' : word);
    if (isEscapeString) this.partsToEscapeString = this.parts.length;
  }

  /** The pieces are one literal, so the space goes, and the question mark is written anew. */
  private continueEscapeString(): void {
    this.parts.length -= 2;
    this.readString(true);
  }

  private readString(backslashEscapes: boolean): void {
    const { sql } = this;
    const quote = sql.charAt(this.position);
    const isEscapeClause =
      this.isGeneric && sql.startsWith("'\\'", this.position) && /^escape$/i.test(this.tokenBefore(1));
    // A quote that touches a word may be Oracle's q'[…]', or an apostrophe in SQL Server's [name].
    const touchesWord = WORD_CHARACTER.test(this.parts.at(-1)?.slice(-1) ?? '');
    this.write('?');
    if (this.isGeneric && (touchesWord || this.endOf(TRIPLE_QUOTE) >= 0)) return void this.giveUp();
    let isEscaped = false;
    for (let at = this.position + 1; at < sql.length; at++) {
      const character = sql.charAt(at);
      const followsBackslash: boolean = isEscaped;
      isEscaped = character === '\\' && !followsBackslash;
      if (character !== quote) continue;
      // Databases differ on whether this quote ends the string, and the rest may make sense either way.
      if (followsBackslash && this.isGeneric && !isEscapeClause) break;
      if (followsBackslash) this.partsBeyondDoubt ??= this.parts.length;
      if (followsBackslash && backslashEscapes) continue;
      const next = sql.charAt(++at);
      if (next === quote) continue;
      if (this.partsBeyondDoubt !== undefined && WORD_CHARACTER.test(next)) break;
      this.position = at;
      return;
    }
    this.giveUp();
  }

  private readQuotedName(quote: string): void {
    const end = this.sql.indexOf(quote, this.position + 1) + 1;
    this.write(end === 0 ? '?' : this.sql.slice(this.position, end));
    if (end === 0) this.giveUp();
    else this.position = end;
  }

  private readDollarQuoted(delimiter: string): void {
    this.write('?');
    // From dollar to dollar: searching for a long delimiter could take the product of the two lengths.
    const { sql } = this;
    for (let at = sql.indexOf('$', this.position), next = at; at >= 0; at = next) {
      next = sql.indexOf('$', at + 1);
      if (next - at + 1 !== delimiter.length || !sql.startsWith(delimiter, at)) continue;
      this.position = next + 1;
      return;
    }
    this.giveUp();
  }

  /** Leaves out the rest, and what may have been misread before. */
  private giveUp(): void {
    this.parts.length = this.partsBeyondDoubt ?? this.parts.length;
    this.position = this.sql.length;
  }
}

/**
 * The statement with `?` for each literal, without comments, and on one line. It takes time linear in the text.
 *
 * @example
 * ```js
 * import { sanitizeSql } from 'otel-observation/db';
 *
 * console.log(sanitizeSql("SELECT * FROM users WHERE name = 'Ann'", 'postgresql'));
 * ```
 */
export function sanitizeSql(sql: string, dialect: SqlDialect = 'generic'): string {
  return new Sanitizer(String(sql), dialect).run();
}
