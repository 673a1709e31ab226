package main

import (
	"encoding/json"
	"fmt"
	"io"
)

// jsonList writes a JSON array without holding it.
type jsonList[T any] struct {
	out   io.Writer
	begun bool
}

func (l *jsonList[T]) add(item T) error {
	encoded, err := json.Marshal(item)
	if err != nil {
		return err
	}
	before := ","
	if !l.begun {
		before, l.begun = "[", true
	}
	_, err = fmt.Fprintf(l.out, "%s%s", before, encoded)
	return err
}

func (l *jsonList[T]) end() {
	if !l.begun {
		fmt.Fprint(l.out, "[")
	}
	fmt.Fprint(l.out, "]")
}
