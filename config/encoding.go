package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileBytes = 1 << 20

// readText reads a small file in any encoding that an editor on Windows saves. Its errors leave
// out the path, which may be a secret given by mistake.
func readText(path string) (string, error) {
	file, err := os.Open(path) //nolint:gosec // the operator names the file
	var raw []byte
	if err == nil {
		defer func() { _ = file.Close() }()
		raw, err = io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return "", failure.Err
	}
	if len(raw) > maxFileBytes {
		return "", errors.New("the file is larger than the limit of 1 MiB")
	}
	unmarked := encoding.Nop
	switch {
	case len(raw) > 1 && raw[1] == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(raw) > 1 && raw[0] == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case !utf8.Valid(raw):
		if line := lineNotWindows1252(raw); line > 0 && raw[0] < 0xfe { // FE and FF begin the marks of UTF-16
			return "", fmt.Errorf("line %d is in an unknown encoding, or in another than the rest; save the file as UTF-8", line)
		}
		unmarked = charmap.Windows1252
	}
	raw, _, err = transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), raw)
	if err != nil || bytes.ContainsRune(raw, 0) {
		return "", errors.New("the file is not text; save it as UTF-8")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x1a", "", "\ufeff", "").Replace(string(raw)), nil
}

// lineNotWindows1252 looks, in text that is not all UTF-8, for signs that it is not Windows-1252
// either: accents in UTF-8 elsewhere, or more accents in a row than a Latin word has. 0 means none.
func lineNotWindows1252(raw []byte) int {
	mixed := bytes.HasPrefix(raw, []byte("\ufeff")) || bytes.ContainsFunc(raw, func(r rune) bool { return r >= 'À' && r <= 'ÿ' })
	for i, line := range bytes.Split(raw, []byte("\n")) {
		run := 0
		for _, b := range line {
			if run++; b < 0x80 || b == 0xa0 {
				run = 0
			}
			if (run > 3 || (mixed && run > 0)) && !utf8.Valid(line) {
				return i + 1
			}
		}
	}
	return 0
}
