// Package colour owns the merchant's colour: how it is written, and what can be read on it.
package colour

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math"
	"strings"
)

// Readable is the least contrast that WCAG's level AA allows for text.
const Readable = 4.5

// RGB is a colour's red, green and blue.
type RGB [3]uint8

// The two colours that text on another may have.
var White, Black = RGB{255, 255, 255}, RGB{}

// Parse reads "#rrggbb" or "#rgb". No text stands for billingd's own blue.
func Parse(text string) (RGB, error) {
	digits, marked := strings.CutPrefix(cmp.Or(text, "#1f4fd8"), "#")
	if len(digits) == 3 {
		digits = string([]byte{digits[0], digits[0], digits[1], digits[1], digits[2], digits[2]})
	}
	parts, err := hex.DecodeString(digits)
	if !marked || err != nil || len(parts) != 3 {
		return RGB{}, fmt.Errorf("colour %q is not written as #1f4fd8 or #14d", text)
	}
	return RGB(parts), nil
}

func (c RGB) String() string { return "#" + hex.EncodeToString(c[:]) }

// Lettering is white if that can be read on the colour, and else black, which then can.
func (c RGB) Lettering() RGB {
	if Contrast(c, White) < Readable {
		return Black
	}
	return White
}

// Mix moves the colour towards another, by a share from 0 to 1.
func (c RGB) Mix(other RGB, share float64) RGB {
	for i := range c {
		c[i] = uint8(float64(c[i]) + (float64(other[i])-float64(c[i]))*share)
	}
	return c
}

func (c RGB) luminance() (sum float64) {
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		if part := float64(c[i]) / 255; part <= 0.04045 {
			sum += weight * part / 12.92
		} else {
			sum += weight * math.Pow((part+0.055)/1.055, 2.4)
		}
	}
	return sum
}

// Contrast is WCAG's ratio, from 1 to 21.
func Contrast(a, b RGB) float64 {
	first, second := a.luminance()+0.05, b.luminance()+0.05
	return max(first, second) / min(first, second)
}
