package invoice

import (
	"bytes"
	"fmt"
	"image"
	_ "image/jpeg" // for image.Decode
	"image/png"

	"golang.org/x/image/draw"

	brand "github.com/billingd/billingd/internal/colour"
)

// colour is as fpdf takes it.
type colour struct{ red, green, blue int }

// parseColour reads the merchant's colour. No text is set in it, so any colour leaves a document legible.
func parseColour(text string) (colour, error) {
	c, err := brand.Parse(text)
	return colour{int(c[0]), int(c[1]), int(c[2])}, err
}

func (c colour) String() string { return fmt.Sprintf("#%02x%02x%02x", c.red, c.green, c.blue) }

// tint is the colour as a pale background.
func (c colour) tint() colour {
	pale := func(part int) int { return 255 - (255-part)*7/100 }
	return colour{pale(c.red), pale(c.green), pale(c.blue)}
}

// logo is a small PNG on white, or the zero value for none.
type logo struct {
	png           []byte
	width, height int
}

// readLogo draws the picture anew, because fpdf refuses some ordinary files, such as an interlaced
// PNG, and because every document carries a copy.
func readLogo(file []byte) (logo, error) {
	const maxSide, keptWidth, keptHeight = 5000, 720, 240
	if len(file) == 0 {
		return logo{}, nil
	}
	size, _, err := image.DecodeConfig(bytes.NewReader(file))
	if err != nil {
		return logo{}, fmt.Errorf("the logo is not a PNG or JPEG file: %w", err)
	}
	if max(size.Width, size.Height) > maxSide || min(size.Width, size.Height) < 1 {
		return logo{}, fmt.Errorf("the logo has %d × %d pixels; a side must have from 1 to %d", size.Width, size.Height, maxSide)
	}
	original, _, err := image.Decode(bytes.NewReader(file))
	if err != nil {
		return logo{}, fmt.Errorf("the logo is damaged: %w", err)
	}
	scale := min(1, keptWidth/float64(size.Width), keptHeight/float64(size.Height))
	l := logo{width: max(1, int(float64(size.Width)*scale)), height: max(1, int(float64(size.Height)*scale))}
	flat := image.NewRGBA(image.Rect(0, 0, l.width, l.height))
	draw.Draw(flat, flat.Bounds(), image.White, image.Point{}, draw.Src)
	draw.BiLinear.Scale(flat, flat.Bounds(), original, original.Bounds(), draw.Over, nil)
	var out bytes.Buffer
	err = png.Encode(&out, flat)
	l.png = out.Bytes()
	return l, err
}
