// A behavioural DP16KD, the ECP5's block RAM, which Yosys ships only as a black box.
//
// Both ports must share one rising clock, resets are synchronous, and the chip selects are unused.
// A bit that one port reads while the other writes it is undefined in silicon. Here it reads as
// the inverse of the old or the new value in turn, so that a design which relies on either fails.
module DP16KD (
    input
        CLKA, CEA, OCEA, WEA, RSTA, CSA2, CSA1, CSA0, ADA13, ADA12, ADA11, ADA10, ADA9, ADA8,
        ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0, DIA17, DIA16, DIA15, DIA14, DIA13, DIA12,
        DIA11, DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0, CLKB, CEB, OCEB,
        WEB, RSTB, CSB2, CSB1, CSB0, ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5,
        ADB4, ADB3, ADB2, ADB1, ADB0, DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10,
        DIB9, DIB8, DIB7, DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0,
    output
        DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9, DOA8, DOA7, DOA6, DOA5,
        DOA4, DOA3, DOA2, DOA1, DOA0, DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10,
        DOB9, DOB8, DOB7, DOB6, DOB5, DOB4, DOB3, DOB2, DOB1, DOB0
);
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18;
    parameter REGMODE_A = "NOREG", REGMODE_B = "NOREG";
    parameter WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
    parameter RESETMODE = "SYNC", ASYNC_RESET_RELEASE = "SYNC", GSR = "ENABLED";
    parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000", CLKAMUX = "CLKA", CLKBMUX = "CLKB";
    parameter [319:0]
        INITVAL_00=0, INITVAL_01=0, INITVAL_02=0, INITVAL_03=0, INITVAL_04=0, INITVAL_05=0,
        INITVAL_06=0, INITVAL_07=0, INITVAL_08=0, INITVAL_09=0, INITVAL_0A=0, INITVAL_0B=0,
        INITVAL_0C=0, INITVAL_0D=0, INITVAL_0E=0, INITVAL_0F=0, INITVAL_10=0, INITVAL_11=0,
        INITVAL_12=0, INITVAL_13=0, INITVAL_14=0, INITVAL_15=0, INITVAL_16=0, INITVAL_17=0,
        INITVAL_18=0, INITVAL_19=0, INITVAL_1A=0, INITVAL_1B=0, INITVAL_1C=0, INITVAL_1D=0,
        INITVAL_1E=0, INITVAL_1F=0, INITVAL_20=0, INITVAL_21=0, INITVAL_22=0, INITVAL_23=0,
        INITVAL_24=0, INITVAL_25=0, INITVAL_26=0, INITVAL_27=0, INITVAL_28=0, INITVAL_29=0,
        INITVAL_2A=0, INITVAL_2B=0, INITVAL_2C=0, INITVAL_2D=0, INITVAL_2E=0, INITVAL_2F=0,
        INITVAL_30=0, INITVAL_31=0, INITVAL_32=0, INITVAL_33=0, INITVAL_34=0, INITVAL_35=0,
        INITVAL_36=0, INITVAL_37=0, INITVAL_38=0, INITVAL_39=0, INITVAL_3A=0, INITVAL_3B=0,
        INITVAL_3C=0, INITVAL_3D=0, INITVAL_3E=0, INITVAL_3F=0;
    localparam [20479:0] INIT = {
        INITVAL_3F, INITVAL_3E, INITVAL_3D, INITVAL_3C, INITVAL_3B, INITVAL_3A, INITVAL_39,
        INITVAL_38, INITVAL_37, INITVAL_36, INITVAL_35, INITVAL_34, INITVAL_33, INITVAL_32,
        INITVAL_31, INITVAL_30, INITVAL_2F, INITVAL_2E, INITVAL_2D, INITVAL_2C, INITVAL_2B,
        INITVAL_2A, INITVAL_29, INITVAL_28, INITVAL_27, INITVAL_26, INITVAL_25, INITVAL_24,
        INITVAL_23, INITVAL_22, INITVAL_21, INITVAL_20, INITVAL_1F, INITVAL_1E, INITVAL_1D,
        INITVAL_1C, INITVAL_1B, INITVAL_1A, INITVAL_19, INITVAL_18, INITVAL_17, INITVAL_16,
        INITVAL_15, INITVAL_14, INITVAL_13, INITVAL_12, INITVAL_11, INITVAL_10, INITVAL_0F,
        INITVAL_0E, INITVAL_0D, INITVAL_0C, INITVAL_0B, INITVAL_0A, INITVAL_09, INITVAL_08,
        INITVAL_07, INITVAL_06, INITVAL_05, INITVAL_04, INITVAL_03, INITVAL_02, INITVAL_01,
        INITVAL_00
    };

    wire [13:0] address_a = {
        ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3, ADA2, ADA1, ADA0
    };
    wire [13:0] address_b = {
        ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3, ADB2, ADB1, ADB0
    };
    // At a width of 36 the ports' data pins join up: A writes and B reads.
    wire [35:0] data_in = {
        DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7, DIB6, DIB5,
        DIB4, DIB3, DIB2, DIB1, DIB0, DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11, DIA10,
        DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0
    };

    // A row is four bytes of nine bits. Widths below nine skip each ninth bit.
    function automatic [5:0] offset(input integer width, input [4:0] address);
        case (width)
            36: offset = 0;
            18: offset = 18 * address[4];
            9: offset = 9 * address[4:3];
            default: offset = 9 * address[4:3] + (address[2:0] & ~(width - 1));
        endcase
    endfunction

    // From a width of 18 the low address bits are byte enables.
    function automatic [35:0] write_mask(input integer width, input [4:0] address);
        reg [35:0] bytes;
        begin
            bytes = {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
            write_mask = (~({36{1'b1}} << width) & (width < 18 ? {36{1'b1}} : bytes))
                << offset(width, address);
        end
    endfunction

    reg [35:0] rows[0:511];
    reg [35:0] read_a = 0, read_b = 0, registered_a = 0, registered_b = 0;
    reg collides_with_new = 0;
    integer row;
    initial begin
        for (row = 0; row < 512; row = row + 1)
            rows[row] = {INIT[40 * row + 20 +: 18], INIT[40 * row +: 18]};
        if (CSDECODE_A != "0b000" || CSDECODE_B != "0b000"
                || CLKAMUX != "CLKA" || CLKBMUX != "CLKB")
            $fatal(1, "%m uses a mode that this model of the DP16KD lacks");
    end

    wire [8:0] row_a = address_a[13:5], row_b = address_b[13:5];
    wire [5:0] offset_a = offset(DATA_WIDTH_A, address_a[4:0]);
    wire [5:0] offset_b = offset(DATA_WIDTH_B, address_b[4:0]);
    wire [35:0] mask_a = CEA && WEA ? write_mask(DATA_WIDTH_A, address_a[4:0]) : 0;
    wire [35:0] mask_b = CEB && WEB ? write_mask(DATA_WIDTH_B, address_b[4:0]) : 0;
    wire [35:0] data_a = data_in << offset_a, data_b = data_in >> 18 << offset_b;
    wire [35:0] a_hits_b = row_a == row_b ? mask_a : 0, b_hits_a = row_a == row_b ? mask_b : 0;

    function automatic [35:0] blend(input [35:0] old, input [35:0] mask, input [35:0] fresh);
        blend = old & ~mask | fresh & mask;
    endfunction

    wire [35:0] old_a = rows[row_a], old_b = rows[row_b];
    wire [35:0] new_a = blend(blend(old_a, b_hits_a, data_b), mask_a, data_a);
    wire [35:0] new_b = blend(blend(old_b, mask_b, data_b), a_hits_b, data_a);
    wire [35:0] seen_a = b_hits_a
        ^ (WRITEMODE_A == "WRITETHROUGH" || collides_with_new && !WEA ? new_a : old_a);
    wire [35:0] seen_b = a_hits_b
        ^ (WRITEMODE_B == "WRITETHROUGH" || collides_with_new && !WEB ? new_b : old_b);

    // A ROM leaves one port's clock unconnected, so each port keeps its own process.
    always @(posedge CLKA) begin
        if (|mask_a) rows[row_a] <= new_a;
        if (|(a_hits_b | b_hits_a)) collides_with_new <= !collides_with_new;
        if (CEA && !(WEA && WRITEMODE_A == "NORMAL")) read_a <= seen_a >> offset_a;
        if (OCEA) registered_a <= read_a;
        if (RESETMODE != "SYNC" && (RSTA || RSTB))
            $fatal(1, "%m uses an asynchronous reset, which this model of the DP16KD lacks");
        if (RSTA) {read_a, registered_a} <= 0;
    end

    always @(posedge CLKB) begin
        if (|mask_b) rows[row_b] <= new_b;
        if (CEB && !(WEB && WRITEMODE_B == "NORMAL")) read_b <= seen_b >> offset_b;
        if (OCEB) registered_b <= read_b;
        if (RSTB) {read_b, registered_b} <= 0;
    end

    wire [35:0] out_a = (REGMODE_A == "OUTREG" ? registered_a : read_a)
        & ~({36{1'b1}} << DATA_WIDTH_A);
    wire [35:0] out_b = (REGMODE_B == "OUTREG" ? registered_b : read_b)
        & ~({36{1'b1}} << DATA_WIDTH_B);
    assign {
        DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5,
        DOB4, DOB3, DOB2, DOB1, DOB0, DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10,
        DOA9, DOA8, DOA7, DOA6, DOA5, DOA4, DOA3, DOA2, DOA1, DOA0
    } = DATA_WIDTH_B == 36 ? out_b : {out_b[17:0], out_a[17:0]};
endmodule
