package importer

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// numberFormat is what a cell's style says about the meaning of its number.
type numberFormat struct {
	date, percent bool
	// digits is the length to which zeros pad it, as in 00000.
	digits int
}

func builtInFormat(id int) numberFormat {
	return numberFormat{
		date:    (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58),
		percent: id == 9 || id == 10,
	}
}

var formatLiterals = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|general`)

func customFormat(code string) numberFormat {
	positive, _, _ := strings.Cut(formatLiterals.ReplaceAllString(strings.ToLower(code), ""), ";")
	format := numberFormat{date: strings.ContainsAny(positive, "dmyhs"), percent: strings.Contains(positive, "%")}
	if strings.Trim(positive, "0-/ ") == "" {
		format.digits = min(strings.Count(positive, "0"), 40)
	}
	return format
}

// apply gives the value that the sheet's user meant.
func (f numberFormat) apply(stored string, date1904 bool) cell {
	const lastDay = 2_958_465 // 31 December 9999
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return newTextCell(stored)
	}
	if f.date && value <= lastDay {
		if moment, err := excelize.ExcelDateToTime(value, date1904); err == nil {
			return cell{moment.Round(time.Second).Format(time.DateTime), dateCell}
		}
	}
	if f.percent {
		return cell{decimalText(100*value) + "%", numberCell}
	}
	text := stored
	if !allDigits(text) {
		text = decimalText(value)
	}
	if allDigits(text) {
		text = strings.Repeat("0", max(0, f.digits-len(text))) + text
	}
	return cell{text, numberCell}
}

// decimalText rounds to the 15 digits that a spreadsheet shows, which removes the noise of binary fractions.
func decimalText(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 15, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
