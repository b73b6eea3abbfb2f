(module
  (memory (export "memory") 5 5)

  ;; A reflected CRC of up to 64 bits, sixteen bytes a step. The caller fills memory with the data and with
  ;; sixteen tables of 256 entries: table n advances a byte past n further bytes.
  (func (export "update") (param $crc i64) (param $tables i32) (param $at i32) (param $end i32) (result i64)
    (local $ahead i64)
    (block $done
      (loop $sixteen
        (br_if $done (i32.gt_u (i32.add (local.get $at) (i32.const 16)) (local.get $end)))
        ;; The second eight bytes do not depend on the running value, so the processor can overlap them.
        (i64.load offset=14336 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=8 (local.get $at)) (i32.const 3))))
        (i64.load offset=12288 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=9 (local.get $at)) (i32.const 3))))
        i64.xor
        (i64.load offset=10240 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=10 (local.get $at)) (i32.const 3))))
        (i64.load offset=8192 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=11 (local.get $at)) (i32.const 3))))
        i64.xor i64.xor
        (i64.load offset=6144 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=12 (local.get $at)) (i32.const 3))))
        (i64.load offset=4096 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=13 (local.get $at)) (i32.const 3))))
        i64.xor
        (i64.load offset=2048 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=14 (local.get $at)) (i32.const 3))))
        (i64.load offset=0 (i32.add (local.get $tables) (i32.shl (i32.load8_u offset=15 (local.get $at)) (i32.const 3))))
        i64.xor i64.xor i64.xor
        local.set $ahead
        (local.set $crc (i64.xor (local.get $crc) (i64.load (local.get $at))))
        (i64.load offset=30720 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 0))) (i32.const 255)) (i32.const 3))))
        (i64.load offset=28672 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 8))) (i32.const 255)) (i32.const 3))))
        i64.xor
        (i64.load offset=26624 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 16))) (i32.const 255)) (i32.const 3))))
        (i64.load offset=24576 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 24))) (i32.const 255)) (i32.const 3))))
        i64.xor i64.xor
        (i64.load offset=22528 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 32))) (i32.const 255)) (i32.const 3))))
        (i64.load offset=20480 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 40))) (i32.const 255)) (i32.const 3))))
        i64.xor
        (i64.load offset=18432 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 48))) (i32.const 255)) (i32.const 3))))
        (i64.load offset=16384 (i32.add (local.get $tables) (i32.shl (i32.and (i32.wrap_i64 (i64.shr_u (local.get $crc) (i64.const 56))) (i32.const 255)) (i32.const 3))))
        i64.xor i64.xor i64.xor
        local.get $ahead
        i64.xor
        local.set $crc
        (local.set $at (i32.add (local.get $at) (i32.const 16)))
        (br $sixteen)))
    (block $done
      (loop $one
        (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
        (local.set $crc
          (i64.xor
            (i64.shr_u (local.get $crc) (i64.const 8))
            (i64.load (i32.add (local.get $tables) (i32.shl (i32.and (i32.xor (i32.wrap_i64 (local.get $crc)) (i32.load8_u (local.get $at))) (i32.const 255)) (i32.const 3))))))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (br $one)))
    (local.get $crc))

  ;; Shortens a message without changing its CRC-64/XZ, with no table and no multiplication. The polynomial
  ;; divides x^2048 + x^1343 + x^1234 + x^783 + x^777 + x^442 + x^395 + x^37 + x^25 + x^8, and so its eighth
  ;; power, whose terms are whole bytes apart. A byte can therefore be dropped once it has been XORed into nine
  ;; later ones. Here each byte from $at to $end collects its nine from the 2,048 that start at $behind.
  (func (export "fold") (param $at i32) (param $end i32) (param $behind i32)
    (loop $sixteen
      local.get $at
      (v128.load (local.get $at))
      (v128.load offset=8 (local.get $behind)) v128.xor
      (v128.load offset=25 (local.get $behind)) v128.xor
      (v128.load offset=37 (local.get $behind)) v128.xor
      (v128.load offset=395 (local.get $behind)) v128.xor
      (v128.load offset=442 (local.get $behind)) v128.xor
      (v128.load offset=777 (local.get $behind)) v128.xor
      (v128.load offset=783 (local.get $behind)) v128.xor
      (v128.load offset=1234 (local.get $behind)) v128.xor
      (v128.load offset=1343 (local.get $behind)) v128.xor
      v128.store
      (local.set $behind (i32.add (local.get $behind) (i32.const 16)))
      (br_if $sixteen (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 16))) (local.get $end))))))
