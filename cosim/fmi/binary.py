"""Mend the copy of pythonfmu 0.7.0's Linux binary that goes into an exported FMU.

These faults strike before any Python runs, and a user may have no compiler, so bytes are edited.
The offsets are those of one file, known by its hash. `readelf -a` and `objdump -d` show them.
"""

import hashlib
import os
import struct
import sysconfig
from pathlib import Path

_SHA256 = "4be156a552c16f30eb4395805c59855d8d4086056d0f165442565f6c5fbac0c9"
_PROGRAM_HEADERS, _SYMBOLS, _STRINGS = 0x40, 0xF80, 0x45B0
_INSTANTIATE, _FROM_STRING = _SYMBOLS + 24 * 525, _SYMBOLS + 24 * 71
_STRINGS_SIZE, _DYNAMIC_END = 0x438B8 + 16 * 13 + 8, 0x438B8 + 16 * 26
_ON_LIBRARY_UNLOAD, _SPACE_PATTERN, _RESOURCES_FORMAT = 0x16F34, 0x39217, 0x3A3F3
# The padding after the first two segments is free, up to the next page.
_FREE_DATA, _FREE_DATA_END, _CODE, _FREE_CODE = 0x12D48, 0x13000, 0x13000, 0x38B20
_DT_AUXILIARY = 0x7FFFFFFD

# A new fmi2Instantiate, which turns the URI in rcx into a path on the stack and calls the old one.
_URI_TO_PATH = """
f30f1efa 55 4889e5 53    ;          endbr64; push rbp; mov rbp, rsp; push rbx
4989ca                   ;          mov r10, rcx
48ffcc 48ffc1            ; measure: dec rsp; inc rcx
8079ff00 75f4            ;          cmp byte [rcx-1], 0; jne measure
4883e4f0 4989e3          ;          and rsp, -16; mov r11, rsp
418a02 49ffc2            ; copy:    mov al, [r10]; inc r10
3c25 7524                ;          cmp al, '%'; jne store
418a02 e864000000 7718   ;          mov al, [r10]; call digit; ja plain
88c3                     ;          mov bl, al
418a4201 e857000000 770b ;          mov al, [r10+1]; call digit; ja plain
c0e304 08d8              ;          shl bl, 4; or al, bl
4983c202 eb02            ;          add r10, 2; jmp store
b025                     ; plain:   mov al, '%'
418803 49ffc3 84c0 75c8  ; store:   mov [r11], al; inc r11; test al, al; jne copy
4889e1                   ;          mov rcx, rsp
813966696c65 7522        ;          cmp dword [rcx], "file"; jne ready
4883c105                 ;          add rcx, 5
6681392f2f 7517          ;          cmp word [rcx], "//"; jne ready
4883c102                 ;          add rcx, 2
48b86c6f63616c686f73     ;          mov rax, "localhos"
483901 7504 4883c109     ;          cmp [rcx], rax; jne ready; add rcx, 9
488b5df8                 ; ready:   mov rbx, [rbp-8]
ff7510 ff7510            ;          push [rbp+16]; push [rbp+16] (loggingOn, twice to align)
e8ad1cfeff c9 c3         ;          call the old fmi2Instantiate; leave; ret
2c30 3c09 760e           ; digit:   sub al, '0'; cmp al, 9; jbe done
0430 0c20 2c61           ;          add al, '0'; or al, 0x20; sub al, 'a'
3c05 7704                ;          cmp al, 5; ja done
040a 38c0                ;          add al, 10; cmp al, al
c3                       ; done:    ret
"""


def mended(binary: bytes) -> bytes:
    """Any other file comes back as it is."""
    if hashlib.sha256(binary).hexdigest() != _SHA256:
        return binary
    image = _Image(binary)
    # It decodes only %20 of the URI, and crashes when it then finds no files.
    code = bytes.fromhex("".join(line.partition(";")[0] for line in _URI_TO_PATH.splitlines()))
    image.put(_FREE_CODE, code)
    image.resize_segment(1, _FREE_CODE + len(code) - _CODE)
    image.put(_INSTANTIATE + 8, struct.pack("<QQ", _FREE_CODE, len(code)))
    image.put(_SPACE_PATTERN, b"$.$")  # This matches nothing, so no path is decoded twice.
    # It reads the path as UTF-8, but an embedded Python opens files in the host's locale.
    image.put(_FROM_STRING, struct.pack("<I", image.add_string(b"PyUnicode_DecodeFSDefault")))
    image.put(_RESOURCES_FORMAT, b"y")  # The slave gets bytes.
    # A static destructor frees the interpreter's handle, and this function frees it again.
    image.put(_ON_LIBRARY_UNLOAD, b"\xc3")
    # It names no libpython. Unlike a needed library, an auxiliary one may be missing, and the
    # host's own Python comes before it. The dynamic section has four spare entries.
    for index, name in enumerate(_libpython()):
        entry = struct.pack("<QQ", _DT_AUXILIARY, image.add_string(name))
        image.put(_DYNAMIC_END + 16 * index, entry)
    return bytes(image)


def _libpython() -> list[bytes]:
    """This Python's own library, and then the name that finds one like it on another machine."""
    name = f"libpython{sysconfig.get_python_version()}.so.1.0"
    own = Path(sysconfig.get_config_var("LIBDIR") or "", name)
    fits = own.is_absolute() and own.is_file() and len(bytes(own)) < 600
    return [bytes(own)] * fits + [os.fsencode(name)]


class _Image(bytearray):
    _free = _FREE_DATA

    def put(self, offset: int, data: bytes) -> None:
        self[offset : offset + len(data)] = data

    def resize_segment(self, index: int, size: int) -> None:
        self.put(_PROGRAM_HEADERS + 56 * index + 32, struct.pack("<QQ", size, size))

    def add_string(self, text: bytes) -> int:
        """Returns its index in the string table."""
        start, self._free = self._free, self._free + len(text) + 1
        assert self._free <= _FREE_DATA_END
        self.put(start, text + b"\0")
        self.resize_segment(0, self._free)
        self.put(_STRINGS_SIZE, struct.pack("<Q", self._free - _STRINGS))
        return start - _STRINGS
